global using RtsNet.Streams.Estimation;
global using RtsNet.Streams.Estimation.Blocks;
global using RtsNet.Streams.Estimation.Classical;
global using RtsNet.Streams.Estimation.Models;
global using RtsNet.Streams.Estimation.Networks;
global using RtsNet.Streams.Estimation.Scoring;
global using RtsNet.Streams.Estimation.Simulation;
global using RtsNet.Streams.Tests.Support;
global using static RtsNet.Streams.Tests.Support.Examples;

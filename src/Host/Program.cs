using System.Runtime.InteropServices;
using RtsNet.Streams.Host;
using RtsNet.Streams.Host.Output;

// The first signal asks the command to wind up; a second one ends the process.
using var interrupt = new CancellationTokenSource();
void Interrupt(PosixSignalContext signal)
{
    signal.Cancel = !interrupt.IsCancellationRequested;
    interrupt.Cancel();
}

using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
return await Cli.RunAsync(args, Terminal.Standard(), interrupt.Token);

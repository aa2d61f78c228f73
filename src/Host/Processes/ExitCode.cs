namespace RtsNet.Streams.Host.Processes;

internal static class ExitCode
{
    public const int Success = 0,
        Failure = 1,
        BadInput = 2;
}

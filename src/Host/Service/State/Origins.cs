using RtsNet.Streams.Estimation;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>What is recorded about a version that was trained elsewhere.</summary>
internal static class Origins
{
    /// <summary>The validation scores that its file holds, if any.</summary>
    public static object? Validation(Weights weights) =>
        weights.IsFitted && Estimator.Read(weights.Bytes, "weights").Validation is { } report
            ? new
            {
                Window = report.Window.ToString(),
                report.Raw,
                report.Classical,
                report.Learned,
            }
            : null;
}

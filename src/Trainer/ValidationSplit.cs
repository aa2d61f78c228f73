using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Trainer;

/// <summary>Holds out about a fifth of the labelled data. The split depends on neither the seed nor the order of the rows.</summary>
internal static class ValidationSplit
{
    private const int OneIn = 5;

    /// <summary>Every fifth stream, counted back from the last; or the end of the stream, where there is only one.</summary>
    public static (Series[] Training, Series[] Validation) Of(Series[] streams)
    {
        if (streams is not [Series only])
        {
            ILookup<bool, Series> heldOut = streams
                .Index()
                .ToLookup(entry => (streams.Length - 1 - entry.Index) % OneIn == 0, entry => entry.Item);
            return ([.. heldOut[false]], [.. heldOut[true]]);
        }

        int[] labelled = only.LabelledRows();
        if (labelled.Length < 2 * OneIn)
        {
            throw new InputException(
                $"the log has only {labelled.Length} labelled rows in one stream; training and validation need at least {2 * OneIn}"
            );
        }

        int cut = labelled[^(labelled.Length / OneIn)];
        return ([only.Slice(0, cut)], [only.Slice(cut, only.Count - cut)]);
    }
}

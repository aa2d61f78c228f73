using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;

namespace RtsNet.Streams.Estimation.Weights;

/// <summary>Reads the RTSNet authors' PyTorch state dicts, saved as safetensors, one file for each pass.</summary>
internal static class StateDict
{
    public static Network Import(Model model, IReadOnlyList<string> paths)
    {
        if (paths.Count > NetworkShape.MaxPasses)
        {
            throw new InputException(
                $"{paths.Count} state dicts were given; a network has at most {NetworkShape.MaxPasses} passes"
            );
        }

        SafeTensors[] files = [.. paths.Select(path => SafeTensors.Read(InputFile.ReadAll(path, WeightsFile.MaxMiB), path))];

        // The width factors show in the shapes. Gather names any tensor that is missing or does not suit them.
        int m = model.States.Count,
            n = model.Observations.Count;
        int Factor(string tensor, int unit) =>
            files[0].Tensors.GetValueOrDefault(tensor)?.Shape is [int rows, ..] ? Math.Clamp(rows / unit, 1, 64) : 1;
        var shape = new NetworkShape(
            Architecture.Paper,
            files.Length,
            Factor("FC5.0.bias", m),
            Factor("FC2.0.bias", (m * m) + (n * n)),
            Hidden: 0
        );
        var design = new NetworkDesign(model, shape, FeatureScales.Ones(model), latency: 0);
        return new Network(design, [.. design.Passes.Select((pass, k) => WeightsFile.Gather(files[k], pass, "", paths[k]))]);
    }
}

using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Finds the states that no number of readings can determine: those outside the span of H, H·F, H·F², … Each Jacobian is taken
/// at a random point of its own, so a nonlinear model gets the benefit of the doubt. Biases have priors, and are left out.
/// </summary>
internal static class Observability
{
    /// <summary>A direction is new if this share of it is left beside the known ones, which is well above rounding.</summary>
    private const double LeastNew = 1e-10;

    /// <summary>A state is unknown if this share of its square lies outside the span.</summary>
    private const double LeastUnknown = 1e-6;

    /// <summary>What to tell the user, or null where every state can be observed.</summary>
    public static string? Warning(Model model) =>
        model.NeedsFit || Unobservable(model) is not [_, ..] unknown
            ? null
            : $"{model.Source}: the observations cannot determine {string.Join(", ", unknown)}: some change to "
                + (unknown.Length == 1 ? "it" : "them together")
                + " leaves every reading as it is, so the estimates rest on the start. Check the dynamics and the order of "
                + "the states, or observe more; a sensor's offset belongs under 'bias'";

    private static string[] Unobservable(Model model)
    {
        var random = new Random(0);
        int m = model.States.Count,
            size = m - model.Biases.Length;
        double[] Point(int count) => [.. Enumerable.Range(0, count).Select(_ => 0.25 + (0.5 * random.NextDouble()))];
        Matrix<double> Sample(ModelFunction jacobian, int rows)
        {
            // A slope that merely vanishes or is undefined here, as that of max(x − 5, 0), counts as some slope.
            double[] values = jacobian.Evaluate(Point(m), Point(model.Inputs.Count), model.Dt ?? 0.1);
            return Matrix<double>.Build.Dense(rows, size, (i, j) =>
                values[(i * m) + j] is var value && (jacobian.Outputs[(i * m) + j].IsZero || double.IsNormal(value))
                    ? value
                    : random.NextDouble()
            );
        }

        List<Vector<double>> span = [];
        void Add(Vector<double> row, double scale)
        {
            for (int pass = 0; pass < 2; pass++)
                row = span.Aggregate(row, (rest, known) => rest - (rest.DotProduct(known) * known));
            if (span.Count < size && row.L2Norm() > LeastNew * scale)
                span.Add(row.Normalize(2));
        }

        for (int before = -1; span.Count > before && span.Count < size;)
        {
            before = span.Count;
            foreach (Vector<double> row in Sample(model.ObserveJacobian, model.Observations.Count).EnumerateRows())
                Add(row, row.L2Norm());
            Matrix<double> change = Sample(model.Dynamics.Jacobian, size) - Matrix<double>.Build.DenseIdentity(size);
            for (int k = 0; k < span.Count; k++)
                Add(span[k] * change, (span[k].PointwiseAbs() * change.PointwiseAbs()).L2Norm());
        }

        // A state that starts known and takes no noise, such as a clock, is as well known as the earlier ones that it reads.
        bool IsGiven(int i) =>
            model.InitialVariance?[i * (m + 1)] == 0
            && !model.HasProcessNoise(i, i)
            && new Graph([model.Dynamics.Next.Outputs[i]]).Variables(ModelFunction.State)
                .All(read => read == i || read >= size || (read < i && !IsUnknown(read)));
        bool IsUnknown(int i) => 1 - span.Sum(known => known[i] * known[i]) > LeastUnknown && !IsGiven(i);
        return [.. model.States.Take(size).Where((_, i) => IsUnknown(i))];
    }
}

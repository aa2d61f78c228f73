using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>How a move of a state first shows in an observation.</summary>
/// <param name="State">The state.</param>
/// <param name="Observation">The observation.</param>
/// <param name="Order">0 where it moves the level, 1 where it moves the rate, and so on.</param>
/// <param name="Square">The square of that move for one unit of the state.</param>
internal sealed record Response(int State, int Observation, int Order, Expr Square)
{
    /// <summary>All of a model's, in the same order for any point.</summary>
    public static Response[] Of(Model model, Expr[] state, Expr[] inputs, Expr dt)
    {
        (int m, Dynamics dynamics) = (model.States.Count, model.Dynamics);
        Expr[] observe = model.ObserveJacobian.Apply(state, inputs, dt),
            move = dynamics.Jacobian.Apply(state, inputs, dt);
        Expr Coupling(int to, int from) =>
            dynamics.RateOf(to) >= 0 ? (dynamics.RateOf(to) == from ? 1 : 0) : Squared(move[(to * m) + from] / dt);

        // The axes of a track share a unit, so one that a sensor happens to look across needs no more noise than the others.
        int[] all = [.. Enumerable.Range(0, m)];
        bool IsPosition(int i) => i < dynamics.Axes || (dynamics.RateOf(i) >= 0 && all.All(k => dynamics.RateOf(k) != i));
        int[] axes = [.. all.Where(i => IsPosition(i) && model.StateSpace.Periods[i] == 0)];
        List<Response> found = [];
        foreach ((int j, Expr[] row) in observe.Chunk(m).Index())
        {
            Expr Level(int i) => row[i].IsZero ? 0 : Expr.Sum((axes.Contains(i) ? axes : [i]).Select(k => Squared(row[k])));
            Expr[] squares = Array.ConvertAll(all, Level);
            HashSet<int> met = [];
            for (int order = 0; Array.Exists(squares, square => !square.IsZero); order++)
            {
                Expr[] last = squares;
                found.AddRange(from i in all where !last[i].IsZero && met.Add(i) select new Response(i, j, order, last[i]));
                squares = [.. all.Select(i => met.Contains(i) ? 0 : Expr.Sum(all.Select(k => last[k] * Coupling(k, i))))];
            }
        }

        return [.. found.Where(response => !model.IsBias(response.State))];
    }

    private static Expr Squared(Expr value) => value * value;
}

using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Blocks;

internal enum StreamPhase
{
    /// <summary>Before the first row: the model's <c>initial</c> applies.</summary>
    New,

    /// <summary>The state is unknown: after a gap too long to bridge, or a block that was not finite.</summary>
    Lost,
    Running,
}

/// <summary>All that one block of a stream hands to the next: the forward state after its last emitted row.</summary>
internal sealed class CarriedState(Model model)
{
    public StreamPhase Phase { get; set; }

    /// <summary>The guide's filtered belief, once the stream has started.</summary>
    public double[] Belief { get; set; } = [];

    /// <summary>The latest value of each input.</summary>
    public double[] Inputs { get; set; } = new double[model.Inputs.Count];

    /// <summary>For each sensor whose repeats are judged: its last fix, and how long that and the one before were held.</summary>
    public double[] Holds { get; set; } = [];

    /// <summary>What the pretrained smoother knows of each observation, and then of the whole model's noise.</summary>
    public double[] Axes { get; set; } = [];

    /// <summary>Where a geographic stream's plane lies on the Earth: see <see cref="Places.CarriedPlaces"/>.</summary>
    public double[] Charts { get; set; } = [];

    /// <summary>A bit for each observation that an unknown start still waits for.</summary>
    public ulong Unseen { get; set; }

    /// <summary>The length of the first step, until it has been taken; then NaN.</summary>
    public double FirstStep { get; set; } = double.NaN;

    /// <summary>Whether <see cref="Forward"/> goes on from the block before. If not, it starts from the guide's belief.</summary>
    public bool HasForward { get; set; }

    /// <summary>The state of the filter that runs beside the guide: a trained network's, or a particle method's.</summary>
    public double[] Forward { get; set; } = [];

    /// <summary>The forward GRUs' memories, in every pass of a trained or a pretrained network.</summary>
    public float[] Memory { get; set; } = [];

    /// <summary>The state before a whole series. One that was cut from the middle of a stream has an unknown start.</summary>
    public static CarriedState Before(Model model, Series stream) =>
        new(model) { Phase = stream.TimeBefore is null ? StreamPhase.New : StreamPhase.Lost };

    /// <summary>A state for other weights to start from. A stream's own origin stays, so that its east and north go on.</summary>
    public CarriedState Afresh(Model next) => new(next) { Charts = next.Frame is null ? [.. Charts] : [] };

    public void Begin(double firstStep, bool unknown) =>
        (Phase, FirstStep, HasForward, Unseen) = (StreamPhase.Running, firstStep, false, unknown ? Unseen : 0);

    public CarriedState Clone()
    {
        var copy = (CarriedState)MemberwiseClone();
        (copy.Belief, copy.Inputs, copy.Holds, copy.Axes, copy.Charts, copy.Forward, copy.Memory) = ([], [], [], [], [], [], []);
        copy.CopyFrom(this);
        return copy;
    }

    /// <summary>Becomes another state, in the arrays that it has where they fit.</summary>
    public void CopyFrom(CarriedState source)
    {
        static T[] Copy<T>(T[] from, T[] room)
        {
            room = room.Length == from.Length ? room : new T[from.Length];
            from.CopyTo(room, 0);
            return room;
        }

        (Phase, Unseen, FirstStep, HasForward) = (source.Phase, source.Unseen, source.FirstStep, source.HasForward);
        (Belief, Inputs) = (Copy(source.Belief, Belief), Copy(source.Inputs, Inputs));
        (Holds, Axes) = (Copy(source.Holds, Holds), Copy(source.Axes, Axes));
        (Charts, Forward, Memory) = (Copy(source.Charts, Charts), Copy(source.Forward, Forward), Copy(source.Memory, Memory));
    }
}

using System.Numerics;
using MathNet.Numerics.Statistics;
using static RtsNet.Streams.Ingest.Proposing.Candidates;
using static RtsNet.Streams.Ingest.Proposing.Track;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A column, in the unit that it is taken to have.</summary>
internal sealed record Measure(RawColumn Column, Unit Unit);

/// <summary>A reported speed, with a course in degrees or a yaw rate in radians a second to the left.</summary>
internal sealed record ReportedMotion(Measure Speed, Measure Direction, bool IsYawRate);

/// <summary>Finds a reported speed, and a course or a yaw rate. The fixes must agree with them, and show their units.</summary>
internal static class MotionChoice
{
    /// <summary>Half of the 14 % between a knot and a mile an hour.</summary>
    private const double UnitTolerance = 0.07;

    /// <summary>
    /// In degrees: how far a course may typically be from its leg's, and how far to one side. Where the nose points is
    /// not where wind and current take a craft, so a heading must be as close as that.
    /// </summary>
    private const double CourseTolerance = 15,
        CourseBias = 3;

    /// <summary>
    /// A wild fix spoils two legs. Only this share may be off together with the next two, by such an angle or factor.
    /// </summary>
    private const double AstrayShare = 0.02,
        AstrayDegrees = 45,
        AstrayFactor = 2;

    /// <summary>A yaw rate must explain all but this share of the squares of the turns from leg to leg.</summary>
    private const double UnexplainedTurns = 0.2;

    /// <summary>Null where the log has no pair to believe; the columns then get their reasons.</summary>
    public static ReportedMotion? Find(LogSurvey log, Track track, bool mayTurn)
    {
        List<RawColumn> speeds = log.Free.FindAll(Speed.IsIn),
            courses = log.Free.FindAll(column => Course.IsIn(column) || Heading.IsIn(column));
        Measure? speed = speeds is [] ? null : SpeedOf(log, track)?.Choice;
        if (speed is not null && mayTurn && log.Free.SelectMany(own => AsYawRate(own, track.Legs)).Best() is { } rate)
            return new(speed, rate.Choice, IsYawRate: true);
        if (speed is not null && courses.SelectMany(own => AsCourse(own, track.Legs)).Best() is { } course)
            return new(speed, course.Choice, IsYawRate: false);
        string why =
            speeds is [] || courses is [] ? "a speed and a course are used only together"
            : track.Legs.Count < FewestLegs
                ? "the fixes move too little to check the speed and the course; '--ready gps' takes them as m/s and degrees"
            : $"the fixes do not agree with the reported {(speed is null ? "speed" : "course")}";
        speeds.Concat(courses).ToList().ForEach(column => log.Reasons[column] = why);
        return null;
    }

    public static Candidate<Measure>? SpeedOf(LogSurvey log, Track track) =>
        log.Free.Where(Speed.IsIn).SelectMany(column => AsSpeed(column, track.Legs)).Best();

    /// <summary>
    /// Whether the errors of too many legs in a row are beyond a limit, as when a column sticks for a part of the log.
    /// </summary>
    private static bool Strays(double[] errors, double limit) =>
        errors.Skip(2).Where((_, i) => errors[i..(i + 3)].All(error => Math.Abs(error) > limit)).Count()
            > AstrayShare * errors.Length;

    private static IEnumerable<Candidate<Measure>> AsSpeed(RawColumn column, List<Leg> legs)
    {
        Unit? stated = column.Stated(Speeds);
        double[] ratios =
        [
            .. legs.Select(leg => Math.Log(leg.Velocity.Magnitude / leg.Of(column).Where(speed => speed >= 0).Mean()))
                .Where(ratio => !double.IsNaN(ratio)),
        ];
        foreach (Unit unit in Speeds)
        {
            double[] errors = Array.ConvertAll(ratios, ratio => ratio - Math.Log(unit.Size));
            bool agrees = errors.Length >= FewestLegs
                && Math.Abs(errors.Median()) < (unit == stated ? 2 : 1) * UnitTolerance
                && 2 * errors.Count(error => Math.Abs(error) < 3 * UnitTolerance) > errors.Length
                && !Strays(errors, Math.Log(AstrayFactor));
            Evidence rows = legs.Count < FewestLegs ? Evidence.None : Shown(agrees, agrees);
            yield return new(new(column, unit), unit == stated ? Hint.Name : Hint.None, rows);
        }
    }

    /// <summary>
    /// With no unit stated, its range shows which to try. MAVLink counts hundredths of a degree, and u-blox 1e-5.
    /// </summary>
    private static IEnumerable<Candidate<Measure>> AsCourse(RawColumn column, List<Leg> legs)
    {
        Unit[] units = column.Stated(Radians) is not null ? [Radians]
            : column.Values.All(value => Math.Abs(value) < 1.01 * Math.Tau) ? [Degrees, Radians]
            : column.Values.UpperQuartile() > 720 ? [new("cdeg", 0.01), new("1e-5 deg", 1e-5)]
            : [Degrees];
        foreach (Unit unit in units)
        {
            (Complex Reported, Complex Seen)[] ways =
            [
                .. from leg in legs
                let angles = leg.Of(column).Select(value => value * unit.Size).Where(degrees => Math.Abs(degrees) <= 360)
                let sum = angles.Aggregate(Complex.Zero, (sum, to) => sum + Complex.FromPolarCoordinates(1, to / Radians.Size))
                where sum != 0
                select (sum, leg.Velocity),
            ];
            static double Between(Complex one, Complex other) => (one / other).Phase * Radians.Size;
            double[] errors = Array.ConvertAll(ways, way => Between(way.Reported, way.Seen));
            (double typical, bool isCourse) = (errors.Select(Math.Abs).Median(), Course.IsIn(column));

            // A column that hardly changes is the course only of a track that never turns.
            bool turns = ways is []
                ? column.Distinct > 1
                : ways.Any(way => Math.Abs(Between(way.Reported, ways[0].Reported)) > CourseTolerance);
            bool allows = !Strays(errors, AstrayDegrees)
                && !(typical > AstrayDegrees)
                && (turns || (errors is not [] && errors.All(error => Math.Abs(error) < CourseTolerance)));
            bool agrees = errors.Length >= FewestLegs
                && typical < (isCourse ? CourseTolerance : CourseBias)
                && Math.Abs(errors.Median()) < CourseBias + (3 * typical / Math.Sqrt(errors.Length));
            bool isPlain = isCourse && unit == units[0] && unit.Size >= 1;
            yield return legs.Count < FewestLegs
                ? new(new(column, unit), isPlain ? Hint.Name : Hint.None, Shown(false, allows))
                : new(new(column, unit), Hint.None, Shown(agrees, allows), errors.Select(Math.Abs).Mean());
        }
    }

    /// <summary>Its misfit is the share of the turns from leg to leg that it leaves unexplained.</summary>
    private static IEnumerable<Candidate<Measure>> AsYawRate(RawColumn column, List<Leg> legs)
    {
        bool isNamed = YawRate.Names.Any(name => column.Name.StartsWith(name, StringComparison.Ordinal));
        foreach (double scale in isNamed ? [1, -1, Math.PI / 180, -Math.PI / 180] : (double[])[])
        {
            double Turn(Leg leg) => scale * leg.Seconds * leg.Of(column).Where(double.IsFinite).Mean();
            (double Seen, double Sensed)[] turns =
            [
                .. from pair in legs.Zip(legs.Skip(1))
                let sensed = (Turn(pair.First) + Turn(pair.Second)) / 2
                where pair.First.Rows[^1] == pair.Second.Rows[0] && Math.Abs(sensed) < Math.PI
                select ((pair.First.Velocity / pair.Second.Velocity).Phase, sensed),
            ];
            double left = turns.Sum(turn => Math.Pow(turn.Seen - turn.Sensed, 2)) / turns.Sum(turn => turn.Seen * turn.Seen);
            bool agrees = turns.Length >= FewestLegs && left < UnexplainedTurns;
            yield return new(new(column, new("", scale)), Hint.None, Shown(agrees), left);
        }
    }
}

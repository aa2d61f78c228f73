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

    /// <summary>
    /// A shift makes a difference to a leg where it changes the error by so many usual ones. A column is late where this share
    /// of those legs are then twice as close. One that was worked out from the last two fixes is not.
    /// </summary>
    private const double Clearly = 3,
        LateShare = 0.7;

    /// <summary>In rows. One of them is within a fifth of any lag up to the last.</summary>
    private static readonly int[] Shifts = [1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40];

    /// <summary>Null where the log has no pair to believe; the columns then get their reasons.</summary>
    public static ReportedMotion? Find(LogSurvey log, Track track, bool mayTurn)
    {
        List<RawColumn> speeds = log.Free.FindAll(Speed.IsIn),
            courses = log.Free.FindAll(column => Course.IsIn(column) || Heading.IsIn(column));
        Measure? speed = speeds is [] ? null : SpeedOf(log, track)?.Choice;
        if (speed is not null && mayTurn && log.Free.SelectMany(own => AsYawRate(own, track.Legs)).Best() is { } rate)
            return new(speed, rate.Choice, IsYawRate: true);
        Measure? course = speed is null ? null : courses.SelectMany(own => AsCourse(own, track.Legs)).Best()?.Choice;
        int? lag = course is null ? null : Lag(track.Legs, course, CourseError) ?? Lag(track.Legs, speed!, SpeedError);
        if (course is not null && lag is null)
            return new(speed!, course, IsYawRate: false);
        string why =
            speeds is [] || courses is [] ? "a speed and a course are used only together"
            : lag is { } rows
                ? $"the speed or the course {(rows > 0 ? "lags" : "leads")} the fixes by about {Math.Abs(rows)} row(s)"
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

    /// <summary>By how many rows a column is late, where the legs on which that makes a difference show it.</summary>
    private static int? Lag(List<Leg> legs, Measure measure, Func<Leg, Measure, int, double> error)
    {
        double[] Misses(int shift) => [.. legs.Select(leg => Math.Abs(error(leg, measure, shift)))];
        double[] given = Misses(0);
        Candidate<int?> Shifted(int shift)
        {
            double[] shifted = Misses(shift);
            double usual = shifted.Where(double.IsFinite).Median();
            (double Given, double Shifted)[] telling =
                [.. given.Zip(shifted).Where(two => Math.Abs(two.First - two.Second) > Clearly * usual)];
            int better = telling.Count(two => two.Given > 2 * two.Shifted);
            bool shows = better > 1 && better >= LateShare * telling.Length;
            return new(shift, Hint.None, Shown(shows), shifted.Where(double.IsFinite).Sum());
        }

        return Shifts.SelectMany(shift => new[] { shift, -shift }).Select(Shifted).Best()?.Choice;
    }

    /// <summary>The logarithm of a leg's speed over the reported one; NaN where there is none.</summary>
    private static double SpeedError(Leg leg, Measure speed, int shift = 0) =>
        Math.Log(leg.Velocity.Magnitude / (speed.Unit.Size * leg.Of(speed.Column, shift).Where(value => value >= 0).Mean()));

    /// <summary>In degrees: the mean reported course less the leg's; NaN where there is none.</summary>
    private static double CourseError(Leg leg, Measure course, int shift = 0)
    {
        Complex sum = leg.Of(course.Column, shift)
            .Select(value => value * course.Unit.Size)
            .Where(degrees => Math.Abs(degrees) <= 360)
            .Aggregate(Complex.Zero, (sum, degrees) => sum + Complex.FromPolarCoordinates(1, degrees / Radians.Size));
        return sum == 0 ? double.NaN : (sum / leg.Velocity).Phase * Radians.Size;
    }

    private static IEnumerable<Candidate<Measure>> AsSpeed(RawColumn column, List<Leg> legs)
    {
        Unit? stated = column.Stated(Speeds);
        foreach (Unit unit in Speeds)
        {
            double[] errors = [.. legs.Select(leg => SpeedError(leg, new(column, unit))).Where(error => !double.IsNaN(error))];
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
            Leg[] told = [.. legs.Where(leg => !double.IsNaN(CourseError(leg, new(column, unit))))];
            double[] errors = Array.ConvertAll(told, leg => CourseError(leg, new(column, unit))),
                reported = [.. told.Zip(errors, (leg, error) => error + (leg.Velocity.Phase * Radians.Size))];
            (double typical, bool isCourse) = (errors.Select(Math.Abs).Median(), Course.IsIn(column));

            // A column that hardly changes is the course only of a track that never turns.
            bool turns = told is []
                ? column.Distinct > 1
                : reported.Any(course => Math.Abs(Math.IEEERemainder(course - reported[0], 360)) > CourseTolerance);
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
                where (pair.First.Stream, pair.First.Last) == (pair.Second.Stream, pair.Second.First)
                    && Math.Abs(sensed) < Math.PI
                select ((pair.First.Velocity / pair.Second.Velocity).Phase, sensed),
            ];
            double left = turns.Sum(turn => Math.Pow(turn.Seen - turn.Sensed, 2)) / turns.Sum(turn => turn.Seen * turn.Seen);
            bool agrees = turns.Length >= FewestLegs && left < UnexplainedTurns;
            yield return new(new(column, new("", scale)), Hint.None, Shown(agrees), left);
        }
    }
}

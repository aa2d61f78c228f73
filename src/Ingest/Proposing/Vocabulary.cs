namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>
/// A meaning as headings have it: words that suggest it, whole names for it, and words that make it another thing.
/// </summary>
internal sealed class Term(string words = "", string? names = null, string unless = "")
{
    private static readonly string[] Qualifiers =
        "deg degree degrees rad radian radians angle true mag magnetic over ground avg mean from to m".Split(' ');

    private readonly string[] vetoes = Split(unless);

    public string[] Words { get; } = Split(words);

    public string[] Names { get; } = Split(names ?? words);

    public Hint In(RawColumn column) =>
        column.Has(vetoes) ? Hint.None
        : column.IsNamed(Names) ? Hint.Name
        : Words.Contains(column.Stems.LastOrDefault(word => Words.Contains(word) || !Qualifiers.Contains(word))) ? Hint.Head
        : column.Has(Words) ? Hint.Word
        : Hint.None;

    /// <summary>Whether a heading has one of the words as it stands.</summary>
    public bool IsIn(RawColumn column) => column.Has(Words) && !column.Has(vetoes);

    public bool IsIn(string heading) => IsIn(new RawColumn(heading, []));

    public bool IsNameOf(RawColumn column) => In(column) == Hint.Name;

    public static string[] Split(string words) => words.Split((char[])[' ', '\n', '\r'], StringSplitOptions.RemoveEmptyEntries);
}

/// <summary>
/// A unit, with its size in seconds, metres, metres a second or degrees, and its spellings with no punctuation.
/// </summary>
internal sealed record Unit(string Symbol, double Size, string Spellings = "")
{
    public string[] Words { get; } = [Symbol.Replace("/", null), .. Term.Split(Spellings)];
}

/// <summary>The words of headings, by what they suggest. A word only makes a column a candidate, and its rows decide.</summary>
internal static class Vocabulary
{
    private const string ClockNames = "time timestamp t ts seconds sec elapsed millis epoch datetime",
        NoPlace = """
            ac acc accel acceleration accuracy g err error std sd sigma var variance speed vel velocity rate delta true home
            dir ref hem hemisphere
            """,
        OtherMotion = "x y z n e d v north east up down vertical vert wind wnd air acc accuracy err error std max avg average id";

    /// <summary>The names are always a clock's, and the words if its numbers go forward.</summary>
    public static readonly Term Time = new(
        $"""
        {ClockNames} secs stamp tst uptime micros nanos utc unixtime gpstime gpst tow itow date timems timeus timens
        zeit zeitstempel temps tiempo tempo tijd tid czas время 时间 時間
        """,
        ClockNames
    );

    /// <summary>
    /// A stream's id by name, and the things that have one. The last words make it a row's, as in track_point_id.
    /// </summary>
    public static readonly Term Id = new(names: """
            stream id device deviceid sensor sensorid run track trackid vehicle vehicleid tag tagid node mmsi icao24 icao imei
            deveui hex tid individuallocalidentifier
            """),
        Thing = new(
            """
            device sensor entity vehicle vessel ship aircraft flight track trip tag node station animal individual user object
            taxi bus car trajectory tracker robot drone particle buoy asset
            """,
            unless: "point pt event sample row record message msg frame reading"
        ),
        Label = new("id name serial mac address callsign host channel"),
        RowNumber = new(names: "index seq row record unnamed0 indexlevel0");

    /// <summary>Where each row has one reading: the headings of its name and of its value.</summary>
    public static readonly Term ReadingName = new(names: """
            name field key variable metric measure measurename parameter param signal pid topic entityid quantity tagname
            attribute property item path
            """),
        ReadingValue = new(names: "value val state reading measurevalue");

    /// <summary>Words in front of an axis that make it a position's, and that make it something else's.</summary>
    public static readonly Term Position =
        new("p t pos position pose translation loc location coord center centre centroid utm ecef"),
        OtherVector = new("""
            a g m q v w b f r acc accel acceleration accelerometer gyr gyro gyroscope mag magnetic magnetometer vel velocity
            speed twist angular linear orientation rotation rot quat force torque gravity std init obs field
            """);

    /// <summary>A heading such as lat_error, or LatAc for lateral, tells of something else.</summary>
    public static readonly Term Latitude = Coordinate("""
            lat latt latitude lattitude latitud latitudo latitudine breite breitengrad breedtegraad широта 纬度 緯度 위도
            """),
        Longitude = Coordinate("""
            lon lng long longitude longtitude longitud longitudine länge laenge längengrad laengengrad lengtegraad
            долгота 经度 経度 경도
            """),
        Minutes = new("m min mins minute minutes"),
        Seconds = new("s sec secs second seconds"),
        Height = new(names: Joined("gps geo", "altitude alt height elev")),
        Accuracy = new(names: Joined(
            "gps gnss loc location pos position fix coords estimated",
            Joined("h hor horiz horizontal", "acc accuracy")
                + " eph epe ehpe hpe horizontalerror horizontalaccuracyestimate genauigkeit",
            "m"
        ));

    /// <summary>A course is where a craft goes, and a heading where it points.</summary>
    public static readonly Term Speed = new(
            $"{Joined("gps ground gnd g", "speed spd")} sog gs vel velocity geschwindigkeit vitesse velocidad knots kmh",
            unless: OtherMotion
        ),
        Course = new("course gcourse crs gcrs cog track trk bearing kurs", unless: OtherMotion),
        Heading = new("heading head hdg direction dir azimuth angle richtung cap rumbo", unless: OtherMotion),
        YawRate = new(names: "yawrate yawvelocity turnrate rateofturn gyrz gyroz gyroscopez gz wz omegaz");

    /// <summary>Angles that go all the way round, and angles that may. With seconds in their unit they are rates.</summary>
    public static readonly Term Direction = new(
            "heading hdg course cog azimuth bearing yaw compass rumbo wdir wd mwd drct winddir wavedir swelldir currentdir "
                + Joined("wind wave swell current", "direction richtung"),
            unless: "s sec"
        ),
        Angle = new("roll pitch phase angle rotation theta phi psi dir", unless: "s sec");

    /// <summary>Quantities that do not leap to exactly 0 and stay there, as a power or a flow may.</summary>
    public static readonly Term NeverZero = new(
        """
        temp temperature temperatur tempc humidity hum rh baro barometer hpa mbar co2 ph salinity heart heartrate hr bpm spo2
        pupil rssi range distance dist altitude elevation
        """,
        unless: "delta diff change error offset"
    );

    /// <summary>Columns that are no noisy reading of a level.</summary>
    public static readonly Term Amount = new(
            """
            rain rainfall precip precipitation prcp snowfall niederschlag niederschlagshöhe regen pluie lluvia irrigation
            amount sum energy kwh wh consumption usage volume calories sales steps
            """,
            unless: "rate intensity probability"
        ),
        Counter =
            new("count counts counter cnt fcnt total cumulative odometer odo steps pulses packets sequence lap cycles errors"),
        Flag = new(
            """
            flag flags status state mode code fix fixtype valid alarm gear qc qf label class type id cellid no number pid channel
            mask bitmask
            """,
            unless: "charge health count counts"
        ),
        Quality = new(
            "quality confidence likelihood score hdop vdop pdop gdop dop sats satellites numsv nsat nsats lqi linkquality",
            "sat numsat satcount numsv nsat linkquality",
            "air water sleep"
        );

    public static readonly Unit Degrees = new("degrees", 1, "deg degree"),
        Radians = new("radians", 180 / Math.PI, "rad radian"),
        Semicircles = new("semicircles", 180.0 / (1L << 31), "semicircle"),
        Metres = new("m", 1, "meter meters metre metres"),
        Millimetres = new("mm", 0.001),
        Knots = new("knots", 1852.0 / 3600, "knot kt kts kn");

    /// <summary>A heading that could state several states the first. The symbols of times are those of a model file.</summary>
    public static readonly Unit[] Lengths = [Metres, new("cm", 0.01), Millimetres, new("ft", 0.3048, "feet")],
        Times =
        [
            new("ms", 1e-3, "msec millis millisecond milliseconds timems itow"),
            new("us", 1e-6, "µs μs usec micros microsecond microseconds timeus"),
            new("ns", 1e-9, "nsec nanos nanosecond nanoseconds timens"),
            new("min", 60, "minute minutes"),
            new("h", 3600, "hr hour hours"),
            new("d", 86_400, "day days"),
            new("s", 1, "sec secs seconds"),
        ],
        Speeds =
        [
            new("cm/s", 0.01),
            new("mm/s", 0.001),
            new("km/h", 1 / 3.6, "kph kmph"),
            new("m/s", 1, "mps metersec meterssec meterspersec meterssecond meterspersecond"),
            Knots,
            new("mph", 0.44704),
        ];

    /// <summary>What a row of units has. Lone letters are not here, since they name axes too.</summary>
    public static readonly Term UnitCell = new($"""
        {Joined("m µ u n", "s")} {Joined("k c m", "m")} {Joined("h k m", "pa bar hz")} sec seconds deg degrees degc degf degt rad
        % - kt kts knots ft nmi psi psu ppm ppb ppt ntu ftu mv ma db dbm rpm lux yr mo dy mn ts rn avg smp volts amps
        string double long enum bool
        """);

    private static Term Coordinate(string words) =>
        new(Joined("gps gnss pos loc geo decimal", words, "deg degrees dd e5 e6 e7 e8 e9 0 1 2 3 4"), unless: NoPlace);

    /// <summary>Some words, alone and with each of some prefixes and suffixes.</summary>
    private static string Joined(string prefixes, string words, string suffixes = "") =>
        string.Join(
            ' ',
            from prefix in $" {prefixes}".Split(' ')
            from word in Term.Split(words)
            from suffix in $" {suffixes}".TrimEnd().Split(' ')
            select prefix + word + suffix
        );
}

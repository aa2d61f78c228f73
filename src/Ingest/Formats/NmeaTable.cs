using System.Globalization;
using System.Text;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>NMEA 0183: a row for each time that has a fix, from all the sentences that tell of it.</summary>
internal sealed class NmeaTable(LogSource source)
{
    /// <summary>So many fixes wait for the log's first date, and for its first valid fix.</summary>
    private const int HeldInPipe = 8,
        HeldInFile = 100_000;

    /// <summary>The standard allows 82 characters. Anything much longer is noise between sentences.</summary>
    private const int MaxLine = 4096;

    private const double Knot = 1852.0 / 3600;
    private const decimal Day = 86_400;

    private static readonly string[] Headings =
        ["time", "latitude", "longitude", "elevation", "speed", "course", "accuracy", "hdop", "sat"];

    private (long Count, long Line) damaged;
    private bool hasChecksums;

    public IEnumerable<TableRow> Rows(TextReader log)
    {
        yield return new(0, Headings);
        using IEnumerator<Epoch> epochs = Epochs(log).GetEnumerator();
        List<Epoch> opening = [];
        (bool valid, bool dated) = (false, false);
        while (!(valid && dated) && opening.Count < (source.IsLive ? HeldInPipe : HeldInFile) && epochs.MoveNext())
        {
            opening.Add(epochs.Current);
            valid |= epochs.Current.IsValid;
            dated |= epochs.Current is { IsValid: true, Date: not null };
        }

        // Converters mark fixes as void where their input did not say. A receiver with no fix repeats one place, if any.
        bool takesVoid = !valid && opening.Where(epoch => !epoch.IsMadeUp).DistinctBy(epoch => epoch.Place).Count() > 1;
        if (takesVoid)
            source.Say("no fix is marked as valid, but the positions change, so they are used");
        bool Counts(Epoch epoch) => epoch.IsValid || (takesVoid && !epoch.IsMadeUp);

        // The calendar runs back from the first date to the first fix, and on from there, over any midnight.
        (DateOnly? date, decimal? before) = (null, null);
        foreach (Epoch epoch in opening.Where(Counts).Reverse())
            (date, before) = (epoch.Date ?? date?.AddDays(before < epoch.Time - (Day / 2) ? -1 : 0), epoch.Time);
        (long rows, long voids) = (0, 0);
        for (int next = 0; next < opening.Count || epochs.MoveNext();)
        {
            Epoch epoch = next < opening.Count ? opening[next++] : epochs.Current;
            voids += Counts(epoch) ? 0 : 1;
            if (!Counts(epoch))
                continue;
            date = date is null ? null : epoch.Date ?? date.Value.AddDays(epoch.Time < before - (Day / 2) ? 1 : 0);
            (before, rows) = (epoch.Time, rows + 1);
            yield return epoch.ToRow(date);
        }

        if (damaged.Count > 0)
            source.Say($"{damaged.Count:N0} sentence(s) with a wrong checksum are left out; the first is on line {damaged.Line}");
        if (rows == 0)
            throw source.Error("the NMEA log has no fix: no GGA, RMC, GLL or GNS sentence has a time and a measured position");
        if (voids > 0)
            source.Say($"{voids:N0} position(s) marked as no fix, dead reckoning, manual or simulated are left out");
    }

    private static IEnumerable<(long Number, string Text)> Lines(TextReader log)
    {
        (var line, long number) = (new StringBuilder(), 1);
        for (int last = 0, c; (c = log.Read()) >= 0; last = c)
        {
            if (c == '\r' || (c == '\n' && last != '\r'))
            {
                yield return (number++, line.ToString());
                line.Clear();
            }
            else if (c != '\n' && line.Length < MaxLine)
            {
                line.Append((char)c);
            }
        }

        yield return (number, line.ToString());
    }

    private static DateOnly? Date(string text, string format) =>
        DateOnly.TryParseExact(text, format, CultureInfo.InvariantCulture, default, out DateOnly date)
        && date.Year is > 1 and < 9999
            ? date
            : null;

    /// <summary>The times that have a position. One ends when a sentence has another time.</summary>
    private IEnumerable<Epoch> Epochs(TextReader log)
    {
        Epoch? epoch = null;
        foreach ((long line, string text) in Lines(log))
        {
            foreach (NmeaSentence sentence in NmeaSentence.In(text))
            {
                // Among sentences with checksums, a fix without one has been cut short.
                hasChecksums |= sentence is { Checksum: true, Type: "GGA" or "RMC" or "GLL" or "GNS" };
                if (!(sentence.Checksum ?? !hasChecksums))
                {
                    damaged = (damaged.Count + 1, damaged.Count == 0 ? line : damaged.Line);
                    continue;
                }

                bool isTimed = sentence.Type is "GGA" or "RMC" or "GNS" or "GLL" or "ZDA" or "GST";
                decimal? time = isTimed ? sentence.TimeOfDay(sentence.Type == "GLL" ? 5 : 1) : epoch?.Time;
                if (time is null)
                    continue;
                if (time != epoch?.Time)
                {
                    if (epoch?.Place is not null)
                        yield return epoch;

                    // A date may come in a sentence of its own, between the fixes.
                    epoch = new Epoch(line, time.Value)
                    {
                        Date = epoch?.Place is null && epoch?.Time < time ? epoch.Announced : null,
                    };
                }

                epoch!.Take(sentence);
            }
        }

        if (epoch?.Place is not null)
            yield return epoch;
    }

    private sealed class Epoch(long line, decimal time)
    {
        private double? elevation,
            speed,
            course,
            accuracy,
            hdop,
            satellites;

        /// <summary>Whether a sentence says that there is no fix. One constellation's own does not count.</summary>
        private bool isDenied;

        public decimal Time => time;

        public DateOnly? Date { get; set; }

        /// <summary>The date of a ZDA sentence.</summary>
        public DateOnly? Announced { get; private set; }

        public (double Latitude, double Longitude)? Place { get; private set; }

        public bool IsValid { get => field && !IsMadeUp && !isDenied; private set; }

        /// <summary>Whether a sentence says that the position is not measured. That outweighs the others of its time.</summary>
        public bool IsMadeUp { get; private set; }

        public void Take(NmeaSentence sentence)
        {
            switch (sentence.Type)
            {
                // A constellation's own GNS sentence follows that of all together, and may have no position.
                case "GGA" or "GNS" when sentence[2] != "":
                    Fix(sentence, 2, sentence[6] != "", mode: sentence[6]);
                    (satellites, hdop) = (satellites ?? sentence.Number(7), hdop ?? sentence.Number(8));
                    elevation ??= sentence.Number(9);
                    break;
                case "RMC":
                    Fix(sentence, 3, sentence[2] != "V", mode: sentence[12]);
                    (speed, course) = (sentence.Number(7) * Knot ?? speed, sentence.Number(8) ?? course);
                    Date = NmeaTable.Date(sentence[9], "ddMMyy") ?? Date;
                    break;
                case "GLL":
                    Fix(sentence, 1, sentence[6] != "V", mode: sentence[7]);
                    break;
                case "VTG" when sentence[2] == "T":
                    (speed, course) = (speed ?? sentence.Number(5) * Knot, course ?? sentence.Number(1));
                    break;
                case "ZDA":
                    Date = Announced = NmeaTable.Date($"{sentence[4]}-{sentence[3]}-{sentence[2]}", "yyyy-M-d") ?? Date;
                    break;
                case "GST" when (sentence.Number(6), sentence.Number(7)) is ({ } north, { } east):
                    accuracy = Math.Round(double.Hypot(north, east), 4);
                    break;
            }
        }

        public TableRow ToRow(DateOnly? date)
        {
            // A leap second is the 61st of the day's last minute.
            int minute = Math.Min((int)(time / 60), (24 * 60) - 1);
            string clock = FormattableString.Invariant($"{minute / 60:D2}:{minute % 60:D2}:{time - (60 * minute):00.######}");
            double? rounded = speed is { } v ? Math.Round(v, 6) : null;
            double?[] values = [Place?.Latitude, Place?.Longitude, elevation, rounded, course, accuracy, hdop, satellites];
            string stamp = date is null ? clock : $"{Table.Cell(date)}T{clock}Z";
            return new(line, [stamp, .. values.Select(value => Table.Cell(value))]);
        }

        /// <summary>A mode is a digit, or a letter for each system. 0 and N are no fix; 6 to 8, E, M and S are made up.</summary>
        private void Fix(NmeaSentence sentence, int field, bool valid, string mode)
        {
            bool isMeasured = mode == "" || !mode.All("0N678EMS".Contains);
            IsMadeUp |= !isMeasured && mode.AsSpan().ContainsAnyExcept("0N");
            isDenied |= sentence.Type != "GNS" && (!isMeasured || (!valid && sentence.Type != "GGA"));
            (double? north, double? east) = (sentence.Degrees(field, "N", "S", 90), sentence.Degrees(field + 2, "E", "W", 180));
            if (!IsValid && north is not null && east is not null)
                (Place, IsValid) = ((north.Value, east.Value), valid && isMeasured);
        }
    }
}

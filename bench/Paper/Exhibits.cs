using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Reports;
using Spectre.Console;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>Tables go to standard output, and plots to the results' folder.</summary>
internal sealed class Exhibits(string folder)
{
    public static readonly string[] Colours = [SvgChart.Blue, SvgChart.Orange, SvgChart.Green, SvgChart.Purple, SvgChart.Grey];

    public static string Figure(Result? result) => result is null ? "" : $"{result.MseDb:F2}";

    public static void Print(string title, string[] headings, IEnumerable<string[]> rows)
    {
        Table table = new Table().AddColumns(headings);
        foreach (string[] row in rows)
            table.AddRow(row.Select(cell => new Text(cell)));
        Console.WriteLine($"\n{title}\n");
        Terminal.Standard().Print(table);
    }

    public void Plot(string name, SvgChart chart) =>
        File.WriteAllText(Path.Combine(folder, $"{name}.svg"), $"{chart with { Width = 720 }}\n");
}

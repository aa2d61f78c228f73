using System.Text;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Devices;

namespace RtsNet.Streams.Tests.Support;

internal static class LiveRows
{
    /// <summary>A request's rows, as the service decodes them.</summary>
    public static RowBatch Read(Model model, string text, string stream)
    {
        var decoder = new MessageDecoder(model, new DeviceRules(new Dictionary<string, string>()));
        Decoded decoded = decoder.ReadRequest(new Message(Encoding.UTF8.GetBytes(text), stream, default));
        Assert.Null(decoded.Error);
        return decoded.Rows;
    }
}

using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Storage.Journal;

/// <summary>
/// Gathers one stream's pieces of one kind into a long chunk. Its bytes are its format, and then for each piece its number
/// in the journal, the number of its last item, how many items come before that, and its bytes with their length.
/// </summary>
internal sealed class Bundle(string stream, ChunkKind kind, Arena arena)
{
    private const byte Format = 1;

    /// <summary>Reading a few rows never decodes much more than this.</summary>
    private const int MaxBytes = 16 << 10;

    /// <summary>Four numbers of seven bits to a byte.</summary>
    private const int MaxHeadBytes = 40;

    /// <summary>Pieces have ids from here on, so that they come after all chunks that were written directly.</summary>
    private const long FirstId = 1L << 62;

    private Arena.Part newest;
    private int length = 1;
    private (double Low, double High) bounds = (double.MaxValue, double.MinValue);
    private (double Earliest, double Latest) times = (double.MaxValue, double.MinValue);
    private (long Piece, long Row, long Written) last;

    public ChunkKind Kind => kind;

    public int Bytes => length;

    public (double Low, double High) Bounds => bounds;

    /// <summary>The chunks that a stored one stands for. Pieces of observations get its bounds, which hold theirs.</summary>
    public static IEnumerable<Chunk> Pieces(Chunk stored) =>
        stored.Piece == 0 ? [stored] : Binary.Read(stored.Data, reader =>
        {
            if (reader.ReadByte() != Format)
            {
                throw new InvalidDataException(
                    $"The store has a bundle of format {stored.Data[0]}, which this release cannot read."
                );
            }

            List<Chunk> pieces = [];
            while (reader.BaseStream.Position < stored.Data.Length)
            {
                (long piece, long last) = (reader.Read7BitEncodedInt64(), reader.Read7BitEncodedInt64());
                (long before, bool isRows) = (reader.Read7BitEncodedInt64(), stored.Kind == ChunkKind.Observations);
                (double low, double high) = isRows ? (stored.Low, stored.High) : (last - before, last);
                pieces.Add(
                    new Chunk(stored.Stream, stored.Kind, low, high, reader.ReadArray<byte>(), FirstId + piece)
                    {
                        LastRow = isRows ? last : 0,
                        Piece = piece,
                    }
                );
            }

            return pieces;
        });

    /// <summary>A piece from before all others, as when a clock restarts, would make a search by time read more.</summary>
    public bool Takes(Chunk piece) => length + piece.Data.Length <= MaxBytes && piece.High >= bounds.Low;

    public void Add(Chunk chunk, long piece, long written)
    {
        bool isRows = kind == ChunkKind.Observations;
        Span<byte> head = stackalloc byte[MaxHeadBytes];
        int used = Put(head, 0, piece);
        used = Put(head, used, isRows ? chunk.LastRow : (long)chunk.High);
        used = Put(head, used, isRows ? 0 : (long)(chunk.High - chunk.Low));
        used = Put(head, used, chunk.Data.Length);
        newest = arena.Add(newest, head[..used], chunk.Data);
        length += newest.Length;
        bounds = (Math.Min(bounds.Low, chunk.Low), Math.Max(bounds.High, chunk.High));
        times = (Math.Min(times.Earliest, chunk.Times.Earliest), Math.Max(times.Latest, chunk.Times.Latest));
        last = (piece, chunk.LastRow, written);
    }

    public Chunk ToChunk()
    {
        byte[] data = GC.AllocateUninitializedArray<byte>(length);
        data[0] = Format;
        arena.CopyTo(newest, data);
        return new(stream, kind, bounds.Low, bounds.High, data)
        {
            LastRow = last.Row,
            Times = times,
            Piece = last.Piece,
            Written = last.Written,
        };
    }

    /// <summary>Writes a number as <see cref="BinaryWriter.Write7BitEncodedInt64"/> does, and gives where it ends.</summary>
    private static int Put(Span<byte> bytes, int at, long number)
    {
        for (; number >= 0x80; number >>= 7)
            bytes[at++] = (byte)(number | 0x80);
        bytes[at] = (byte)number;
        return at + 1;
    }
}

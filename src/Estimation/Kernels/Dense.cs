using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Constants;
using static RtsNet.Streams.Estimation.Kernels.Floats;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// The dense layer, where nearly all of the time goes. A tile of outputs stays in registers while the inputs pass by.
/// Each output is summed in input order whatever the width, tile or layout, and is written up to a whole vector.
/// </summary>
/// <typeparam name="T">A vector of floats.</typeparam>
/// <typeparam name="TStreams">
/// Has the size of one value of all the streams. Where that is less than a vector, a vector holds several neurons of each.
/// </typeparam>
internal static unsafe class Dense<T, TStreams>
    where T : unmanaged
    where TStreams : unmanaged
{
    /// <summary>The steps that a layer is best given at once: few enough that their signals stay in the cache.</summary>
    public const int Turn = 12;

    /// <summary>One step, whose inputs lie in a frame.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Run(Product product, float* frame, float* y) => RunOne(product, product.Operands, (byte*)frame, y);

    /// <summary>
    /// Several steps with a bias, three at a time. They share each load of a weight, and even a lone stream then has enough sums
    /// to keep the processor busy. An input that is 0 in all of them is left out, which with ReLUs spares a fifth of the work.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Run(Product product, ReadOnlySpan<Strip> inputs, in Strip y, int steps, Span<Operand> room)
    {
        Span<Operand> operands = room[..Gather(product, inputs, steps, room)];
        for (int step = 0, taken; step < steps; step += taken)
        {
            taken = steps - step >= 3 ? 3 : 1;
            if (taken == 1)
                RunOne(product, operands, null, y.At(step));
            else
                RunThree(product, operands, y.At(step), y.Stride);
            foreach (ref Operand operand in operands)
                operand.At += taken * operand.Next;
        }
    }

    /// <summary>Lists the inputs that are not 0 throughout, and gives their number.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static int Gather(Product product, ReadOnlySpan<Strip> inputs, int steps, Span<Operand> operands)
    {
        (int count, nint row, nint rowBytes) = (0, 0, product.RowBytes);
        ulong all = (1ul << Count<TStreams>()) - 1;
        foreach (Strip input in inputs)
        {
            // The steps are looked at in threes, of which the last may overlap the others. Fewer are not worth a look.
            nint stride = input.Stride,
                last = (steps - 3) * stride;
            if (steps < 3)
            {
                operands[count++] = new((nint)input.Start, input.Length * sizeof(float), stride * sizeof(float), row);
                row += input.Length / Count<TStreams>() * rowBytes;
                continue;
            }

            for (float* x = input.Start, end = x + input.Length; x < end;)
            {
                T bits = Any(x + last, stride);
                float* three = x;
                for (int left = steps - 3; left > 0; left -= 3, three += 3 * stride)
                    bits |= Any(three, stride);
                ulong zeros = Zeros(bits);
                float* next = x + Count<T>();
                do
                {
                    operands[count] = new((nint)x, sizeof(TStreams), stride * sizeof(float), row);
                    count += (zeros & all) == all ? 0 : 1;
                    (zeros, row) = (zeros >> Count<TStreams>(), row + rowBytes);
                    x += Count<TStreams>();
                } while (sizeof(TStreams) < sizeof(T) && x < next && x < end);
            }
        }

        return count;
    }

    [MethodImpl(AggressiveInlining)]
    private static T Any(float* x, nint stride) => Load<T>(x) | Load<T>(x + stride) | Load<T>(x + (2 * stride));

    [MethodImpl(AggressiveOptimization)]
    private static void RunOne(Product product, Span<Operand> x, byte* origin, float* y)
    {
        for (int done = 0, sums = SumsOf(product); done < sums;)
        {
            // Small tiles wait on the latency of the multiply-add, so prefer a size that leaves none over.
            done += (sums - done) switch
            {
                >= 12 and not (16 or 17 or 18 or 25 or 26 or 27) => Tile<One, Twelve>(product, x, origin, done, y, 0),
                >= 9 and not 16 => Tile<One, Nine>(product, x, origin, done, y, 0),
                >= 8 => Tile<One, Eight>(product, x, origin, done, y, 0),
                >= 4 => Tile<One, Four>(product, x, origin, done, y, 0),
                3 => Tile<One, Three>(product, x, origin, done, y, 0),
                2 => Tile<One, Two>(product, x, origin, done, y, 0),
                _ => Tile<One, One>(product, x, origin, done, y, 0),
            };
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void RunThree(Product product, Span<Operand> x, float* y, nint stride)
    {
        for (int done = 0, sums = SumsOf(product); done < sums;)
        {
            done += (sums - done) switch
            {
                1 => Tile<Three, One>(product, x, null, done, y, stride),
                2 => Tile<Three, Two>(product, x, null, done, y, stride),
                3 or 5 or 6 or 9 => Tile<Three, Three>(product, x, null, done, y, stride),
                _ => Tile<Three, Four>(product, x, null, done, y, stride),
            };
        }
    }

    /// <summary>The number of vectors that hold a step's outputs.</summary>
    [MethodImpl(AggressiveInlining)]
    private static int SumsOf(Product product) => ((product.Outputs * Count<TStreams>()) + Count<T>() - 1) / Count<T>();

    /// <summary>So many sums from a first one on, for so many steps. Register k has sum k / steps of step k % steps.</summary>
    [MethodImpl(NoInlining | AggressiveOptimization)]
    private static int Tile<TSteps, TSums>(Product product, Span<Operand> x, byte* origin, int first, float* y, nint stride)
        where TSteps : struct, IConstant
        where TSums : struct, IConstant
    {
        T s0 = default, s1 = default, s2 = default, s3 = default, s4 = default, s5 = default;
        T s6 = default, s7 = default, s8 = default, s9 = default, s10 = default, s11 = default;
        int skipped = sizeof(TStreams) == sizeof(T) ? first : first * Count<T>();
        byte* weights = (byte*)(product.Weights + skipped);

        // While it waits on arithmetic, each tile fetches one of the three steps that lie a turn ahead.
        (nint rowBytes, nint ahead) = (product.RowBytes, Turn + (first / 4 % 3));
        ref Operand operand = ref MemoryMarshal.GetReference(x),
            end = ref Unsafe.Add(ref operand, x.Length);
        for (; Unsafe.IsAddressLessThan(ref operand, ref end); operand = ref Unsafe.Add(ref operand, 1))
        {
            byte* at = TSteps.Value > 1 ? (byte*)operand.At : origin + operand.At,
                row = weights + operand.Row,
                last = at + operand.Length;
            nint next = operand.Next;
            if (TSteps.Value > 1 && sizeof(TStreams) == sizeof(T) && Sse.IsSupported)
                Sse.Prefetch1(at + (ahead * next));
            do
            {
                T a = Input(at),
                    b = TSteps.Value > 1 ? Input(at + next) : a,
                    c = TSteps.Value > 1 ? Input(at + (2 * next)) : a;
                Add<TSteps, TSums>(ref s0, ref s1, ref s2, a, b, c, (float*)row, 0);
                Add<TSteps, TSums>(ref s3, ref s4, ref s5, a, b, c, (float*)row, 3);
                Add<TSteps, TSums>(ref s6, ref s7, ref s8, a, b, c, (float*)row, 6);
                Add<TSteps, TSums>(ref s9, ref s10, ref s11, a, b, c, (float*)row, 9);
                row += rowBytes;
            } while (TSteps.Value == 1 && (at += sizeof(TStreams)) < last);
        }

        y += first * Count<T>();
        float* bias = product.Bias == null ? null : product.Bias + skipped;
        stride = TSteps.Value > 1 ? stride : 0;
        T floor = All<T>(product.Rectify ? 0 : float.NegativeInfinity);
        Finish<TSteps, TSums>(s0, s1, s2, 0, bias, floor, y, stride);
        Finish<TSteps, TSums>(s3, s4, s5, 3, bias, floor, y, stride);
        Finish<TSteps, TSums>(s6, s7, s8, 6, bias, floor, y, stride);
        Finish<TSteps, TSums>(s9, s10, s11, 9, bias, floor, y, stride);
        return TSums.Value;
    }

    [MethodImpl(AggressiveInlining)]
    private static T Input(byte* x) =>
        sizeof(TStreams) == sizeof(T) ? Load<T>((float*)x)
        : sizeof(TStreams) == sizeof(float) ? All<T>(*(float*)x)
        : sizeof(TStreams) == 2 * sizeof(float) ? RepeatTwo<T>((float*)x)
        : RepeatFour<T>((float*)x);

    [MethodImpl(AggressiveInlining)]
    private static T Weight(float* row, int sum) =>
        sizeof(TStreams) == sizeof(T) ? All<T>(row[sum]) : Load<T>(row + (sum * Count<T>()));

    /// <summary>Adds an input's terms to those of three registers, from the kth on, that the tile has.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void Add<TSteps, TSums>(ref T first, ref T second, ref T third, T a, T b, T c, float* row, int k)
        where TSteps : struct, IConstant
        where TSums : struct, IConstant
    {
        if (k >= TSteps.Value * TSums.Value)
            return;
        T weight = Weight(row, k / TSteps.Value);
        first = MultiplyAdd(a, weight, first);
        if (TSteps.Value > 1 || k + 1 < TSums.Value)
            second = MultiplyAdd(b, TSteps.Value > 1 ? weight : Weight(row, k + 1), second);
        if (TSteps.Value > 1 || k + 2 < TSums.Value)
            third = MultiplyAdd(c, TSteps.Value > 1 ? weight : Weight(row, k + 2), third);
    }

    /// <summary>Stores them likewise.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void Finish<TSteps, TSums>(T first, T second, T third, int k, float* bias, T floor, float* y, nint stride)
        where TSteps : struct, IConstant
        where TSums : struct, IConstant
    {
        if (k < TSteps.Value * TSums.Value)
            Finish<TSteps>(first, k / TSteps.Value, bias, floor, y);
        if (k + 1 < TSteps.Value * TSums.Value)
            Finish<TSteps>(second, (k + 1) / TSteps.Value, bias, floor, y + stride);
        if (k + 2 < TSteps.Value * TSums.Value)
            Finish<TSteps>(third, (k + 2) / TSteps.Value, bias, floor, y + (2 * stride));
    }

    [MethodImpl(AggressiveInlining)]
    private static void Finish<TSteps>(T sum, int index, float* bias, T floor, float* y)
        where TSteps : struct, IConstant
    {
        y += index * Count<T>();
        Store(TSteps.Value == 1 && bias == null ? sum + Load<T>(y) : Max(floor, sum + Weight(bias, index)), y);
    }
}

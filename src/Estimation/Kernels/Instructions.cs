using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Emits each operation for one vector type, or for plain doubles when the stream is alone.</summary>
/// <remarks>
/// It calls only what the JIT knows as an instruction, such as an operator. A method that wraps one would have to be inlined,
/// and the JIT stops doing that part of the way through a long program.
/// </remarks>
internal sealed class Instructions
{
    /// <summary>Added to a small whole number, this leaves it in the low bits of the sum.</summary>
    private const double Whole = 1L << MantissaBits;
    private const int MantissaBits = 52,
        OtherBits = 64 - MantissaBits,
        ExponentBias = 1023;

    private static readonly ConcurrentDictionary<(Type Owner, string Name, Type Operand), MethodInfo> Methods = new();

    private readonly ILGenerator il;
    private readonly Type library;
    private readonly bool scalar;

    public Instructions(Lanes lanes, ILGenerator il)
    {
        (this.il, scalar) = (il, lanes.Lone);
        (Vector, library) = lanes switch
        {
            { Lone: true } => (typeof(double), typeof(Math)),
            { Bits: 512 } => (typeof(Vector512<double>), typeof(Vector512)),
            { Bits: 256 } => (typeof(Vector256<double>), typeof(Vector256)),
            _ => (typeof(Vector128<double>), typeof(Vector128)),
        };
    }

    public Type Vector { get; }

    /// <summary>Whether there is an instruction for c − a·b that the JIT does not find by itself.</summary>
    public bool SubtractsProducts => !scalar && (library == typeof(Vector512) ? Avx512F.IsSupported : Fma.IsSupported);

    public void Constant(double value)
    {
        il.Emit(OpCodes.Ldc_R8, value);
        Broadcast();
    }

    public void Load(PortKind kind)
    {
        if (kind == PortKind.Floats)
        {
            LoadFloats();
            return;
        }

        il.Emit(OpCodes.Ldobj, kind == PortKind.Shared ? typeof(double) : Vector);
        if (kind == PortKind.Shared)
            Broadcast();
    }

    public void Store(PortKind kind)
    {
        if (kind != PortKind.Floats)
        {
            il.Emit(OpCodes.Stobj, Vector);
        }
        else if (library == typeof(Vector256) && Avx.IsSupported)
        {
            Call(typeof(Avx), nameof(Avx.ConvertToVector128Single), Vector);
            il.Emit(OpCodes.Stobj, typeof(Vector128<float>));
        }
        else
        {
            Call(typeof(LaneMath), nameof(LaneMath.StoreFloats), Vector);
        }
    }

    public void MultiplyAdd() => Call(scalar ? Vector : library, nameof(double.MultiplyAddEstimate), Vector);

    /// <summary>c − a·b, of a, b and c that have been pushed, where <see cref="SubtractsProducts"/>.</summary>
    public void SubtractProduct()
    {
        if (library == typeof(Vector512))
            Call(typeof(Avx512F), nameof(Avx512F.FusedMultiplyAddNegated), Vector);
        else
            Call(typeof(Fma), nameof(Fma.MultiplyAddNegated), Vector);
    }

    /// <summary><see cref="Op.IfPositive"/>, of a condition that has been pushed.</summary>
    public void Choose(Action pushThen, Action pushOtherwise)
    {
        Constant(0);
        if (!scalar)
        {
            Call(library, nameof(Vector128.GreaterThan), Vector);
            pushThen();
            pushOtherwise();
            Call(library, nameof(Vector128.ConditionalSelect), Vector);
            return;
        }

        (Label otherwise, Label end) = (il.DefineLabel(), il.DefineLabel());
        il.Emit(OpCodes.Ble_Un, otherwise);
        pushThen();
        il.Emit(OpCodes.Br, end);
        il.MarkLabel(otherwise);
        pushOtherwise();
        il.MarkLabel(end);
    }

    public void Apply(Op op)
    {
        switch (op)
        {
            case Op.Add or Op.Subtract or Op.Multiply or Op.Divide or Op.Negate:
                (OpCode code, string method) = op switch
                {
                    Op.Add => (OpCodes.Add, "op_Addition"),
                    Op.Subtract => (OpCodes.Sub, "op_Subtraction"),
                    Op.Multiply => (OpCodes.Mul, "op_Multiply"),
                    Op.Divide => (OpCodes.Div, "op_Division"),
                    _ => (OpCodes.Neg, "op_UnaryNegation"),
                };
                if (scalar)
                    il.Emit(code);
                else
                    Call(Vector, method, Vector);
                break;
            case Op.RoughLog2:
                Shift(OpCodes.Shr_Un, "op_UnsignedRightShift", OtherBits, 1 << OtherBits);
                Constant((1 << OtherBits) + ExponentBias);
                Apply(Op.Subtract);
                break;
            case Op.PowerOfTwo:
                Constant(Whole + ExponentBias);
                Apply(Op.Add);
                Shift(OpCodes.Shl, "op_LeftShift", MantissaBits, 0);
                break;
            case Op.Exp or Op.Log or Op.Sin or Op.Cos when scalar:
                Call(typeof(LaneMath), op.ToString(), Vector);
                break;
            case Op.Tan or Op.Asin or Op.Acos or Op.Atan or Op.Tanh or Op.Atan2 or Op.Pow when !scalar:
                il.Emit(OpCodes.Ldc_I4, (int)op);
                string name = op is Op.Atan2 or Op.Pow ? nameof(LaneMath.EachPair) : nameof(LaneMath.Each);
                il.Emit(OpCodes.Call, typeof(LaneMath).GetMethod(name)!.MakeGenericMethod(Vector));
                break;
            default:
                Call(library, op.ToString(), Vector);
                break;
        }
    }

    /// <summary>This reads a whole vector of floats and widens its first half. A table has room for that after its end.</summary>
    private void LoadFloats()
    {
        Type floats = scalar ? typeof(float) : Vector.GetGenericTypeDefinition().MakeGenericType(typeof(float));
        il.Emit(OpCodes.Ldobj, floats);
        if (scalar)
            il.Emit(OpCodes.Conv_R8);
        else
            Call(library, nameof(Vector128.WidenLower), floats);
    }

    /// <summary>Shifts a double's bits, and sets those of another.</summary>
    private void Shift(OpCode code, string method, int bits, double set)
    {
        Type integers = scalar ? typeof(long) : Vector.GetGenericTypeDefinition().MakeGenericType(typeof(long));
        if (scalar)
        {
            Call(typeof(BitConverter), nameof(BitConverter.DoubleToInt64Bits), Vector);
            il.Emit(OpCodes.Ldc_I4, bits);
            il.Emit(code);
            il.Emit(OpCodes.Ldc_I8, BitConverter.DoubleToInt64Bits(set));
            il.Emit(OpCodes.Or);
            Call(typeof(BitConverter), nameof(BitConverter.Int64BitsToDouble), integers);
            return;
        }

        Call(library, nameof(Vector128.AsInt64), Vector);
        il.Emit(OpCodes.Ldc_I4, bits);
        il.Emit(OpCodes.Call, integers.GetMethod(method)!);
        il.Emit(OpCodes.Call, library.GetMethod(nameof(Vector128.AsDouble))!.MakeGenericMethod(typeof(long)));
        if (set == 0)
            return;
        Constant(set);
        Call(Vector, "op_BitwiseOr", Vector);
    }

    private void Broadcast()
    {
        if (!scalar)
            il.Emit(OpCodes.Call, library.GetMethod("Create", [typeof(double)])!);
    }

    /// <summary>Calls the overload whose last parameter is the operand type, and whose first is that too, or an address.</summary>
    private void Call(Type owner, string name, Type operand) =>
        il.Emit(
            OpCodes.Call,
            Methods.GetOrAdd((owner, name, operand), key =>
                key.Owner.GetMethods(BindingFlags.Public | BindingFlags.Static)
                    .Where(method => method.Name == key.Name)
                    .Select(method => method.IsGenericMethodDefinition ? method.MakeGenericMethod(typeof(double)) : method)
                    .Where(method => method.GetParameters() is [.., var last] && last.ParameterType == key.Operand)
                    .First(method =>
                        method
                            .GetParameters()
                            .All(parameter => parameter.ParameterType == key.Operand || parameter.ParameterType == typeof(nint))
                    )
            )
        );
}

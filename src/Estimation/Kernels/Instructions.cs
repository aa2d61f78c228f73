using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Emits each operation for one vector type, or for plain doubles when the stream is alone.</summary>
internal sealed class Instructions
{
    private static readonly ConcurrentDictionary<(Type Owner, string Name, Type Operand), MethodInfo> Methods = new();

    private readonly ILGenerator il;
    private readonly Type library;
    private readonly bool scalar;

    public Instructions(Lanes lanes, ILGenerator il)
    {
        (this.il, scalar) = (il, lanes.Lone);
        (Vector, library) = lanes switch
        {
            { Lone: true } => (typeof(double), typeof(double)),
            { Bits: 512 } => (typeof(Vector512<double>), typeof(Vector512)),
            { Bits: 256 } => (typeof(Vector256<double>), typeof(Vector256)),
            _ => (typeof(Vector128<double>), typeof(Vector128)),
        };
    }

    public Type Vector { get; }

    public void Constant(double value)
    {
        il.Emit(OpCodes.Ldc_R8, value);
        Broadcast();
    }

    public void Load(PortKind kind)
    {
        if (kind == PortKind.Floats)
        {
            il.Emit(OpCodes.Call, typeof(LaneMath).GetMethod($"LoadFloats{library.Name}")!);
            return;
        }

        il.Emit(OpCodes.Ldobj, kind == PortKind.Shared ? typeof(double) : Vector);
        if (kind == PortKind.Shared)
            Broadcast();
    }

    public void Store(PortKind kind)
    {
        if (kind == PortKind.Floats)
            Call(typeof(LaneMath), nameof(LaneMath.StoreFloats), Vector);
        else
            il.Emit(OpCodes.Stobj, Vector);
    }

    public void MultiplyAdd() => Call(library, nameof(double.MultiplyAddEstimate), Vector);

    public void Apply(Op op)
    {
        switch (op)
        {
            case Op.Add or Op.Subtract or Op.Multiply or Op.Divide or Op.Negate when scalar:
                il.Emit(
                    op switch
                    {
                        Op.Add => OpCodes.Add,
                        Op.Subtract => OpCodes.Sub,
                        Op.Multiply => OpCodes.Mul,
                        Op.Divide => OpCodes.Div,
                        _ => OpCodes.Neg,
                    }
                );
                break;
            case Op.IfPositive:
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
                    .First(method =>
                        method
                            .GetParameters()
                            .All(parameter => parameter.ParameterType == key.Operand || parameter.ParameterType == typeof(nint))
                    )
            )
        );
}

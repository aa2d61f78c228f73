namespace RtsNet.Streams.Estimation;

/// <summary>A way of estimating the state.</summary>
public enum Method
{
    /// <summary>The learned smoother; where there is no network, the same as <see cref="Rts"/>.</summary>
    RtsNet,

    /// <summary>The Kalman filter, extended where the model is nonlinear. It uses no later rows.</summary>
    Kalman,

    /// <summary>The Rauch-Tung-Striebel smoother, extended where the model is nonlinear.</summary>
    Rts,

    /// <summary>The network's forward pass alone: a learned filter. It is best when trained with a lag of 0.</summary>
    KalmanNet,

    /// <summary>The maximum a posteriori smoother, by Gauss-Newton steps with a line search.</summary>
    GaussNewton,

    /// <summary>A bootstrap particle filter.</summary>
    ParticleFilter,

    /// <summary>That filter, followed by backward simulation.</summary>
    Particle,

    /// <summary>The unscented RTS smoother: f and h are regressed on sigma points of the filter's belief.</summary>
    Unscented,
}

using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Providers.LinearAlgebra;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Least squares of a target on regressors: on all of them, or on those that clearly help. Rows with a NaN are left out.</summary>
internal sealed class Regression(IEnumerable<(double[] Regressors, double Target)> candidates)
{
    /// <summary>Twice the log likelihood that a column must gain: five standard deviations.</summary>
    private const double Evidence = 25;

    /// <summary>With fewer rows for each column, the best of them gains that much by chance too often.</summary>
    private const int RowsPerColumn = 10;

    /// <summary>A residual beyond so many robust deviations is an outlier. Outliers pull the first fit, so there is a second round.</summary>
    private const int OutlierDeviations = 6,
        TrimRounds = 2;

    private const int RobustRounds = 6;

    /// <summary>Keeps the evidence that is asked of residuals which hardly change finite.</summary>
    private const double MostAutocorrelation = 0.9999;

    /// <summary>The shares of the target's and of a column's sum of squares below which what is left of it is rounding.</summary>
    private const double Explained = 1e-12,
        Collinear = 1e-9;

    private readonly (double[] Regressors, double Target)[] rows =
        [.. candidates.Where(row => double.IsFinite(row.Target + row.Regressors.Sum()))];

    public int Rows => rows.Length;

    private int Columns => rows[0].Regressors.Length;

    /// <summary>A coefficient for every column. Columns of equal length and a QR factorisation keep those of very different sizes accurate.</summary>
    public double[] Dense()
    {
        Matrix<double> design = Matrix<double>.Build.DenseOfRowArrays(rows.Select(row => row.Regressors));
        Vector<double> scales = design.ColumnNorms(2).Map(norm => norm > 0 ? norm : 1, Zeros.Include);
        var factors = design.MapIndexed((_, k, value) => value / scales[k]).QR();
        Vector<double> targets = Vector<double>.Build.DenseOfEnumerable(rows.Select(row => row.Target));
        return [.. (factors.R.PseudoInverse() * factors.Q.TransposeThisAndMultiply(targets)).PointwiseDivide(scales)];
    }

    /// <summary>The columns that clearly help, and their coefficients. With <paramref name="trims"/>, outliers are left out first.</summary>
    public (int Column, double Coefficient)[] Sparse(bool trims)
    {
        if (Rows == 0 || Rows < RowsPerColumn * Columns)
            return [];
        Regression kept = this;
        for (int round = 0; trims && round < TrimRounds; round++)
            kept = kept.WithoutOutliers();

        // Residuals with autocorrelation ρ hold the evidence of (1 − ρ)/(1 + ρ) as many independent ones.
        double rho = Math.Clamp(ReadingErrors.Autocorrelation(kept.Residuals()), 0, MostAutocorrelation);
        return kept.Select(Evidence * (1 + rho) / (1 - rho));
    }

    /// <summary>A fit of all columns by Student's t with three degrees of freedom. A row of some size holds each at 0.</summary>
    public (int Column, double Coefficient)[] Robust(double ridge)
    {
        (double[], double) Holding(int k) => ([.. Enumerable.Range(0, Columns).Select(column => column == k ? ridge : 0)], 0);
        (int Column, double Coefficient)[] terms = Select(threshold: 0);
        for (int round = 0; round < RobustRounds; round++)
        {
            double[] residuals = Residuals(terms);
            double spread = (3 * NoiseGuess.RobustVariance(residuals)) + 1e-300;
            IEnumerable<(double[], double)> weighted =
                from pair in rows.Zip(residuals)
                let root = 1 / Math.Sqrt(1 + (pair.Second * pair.Second / spread))
                select (Array.ConvertAll(pair.First.Regressors, value => root * value), root * pair.First.Target);
            terms = new Regression([.. weighted, .. Enumerable.Range(0, Columns).Select(Holding)]).Select(threshold: 0);
        }

        return terms;
    }

    private Regression WithoutOutliers()
    {
        double[] residuals = Residuals();
        double middle = residuals.Median(),
            limit = OutlierDeviations * Math.Sqrt(NoiseGuess.RobustVariance(residuals.Select(residual => residual - middle)));
        return new(rows.Where((_, k) => Math.Abs(residuals[k] - middle) <= limit));
    }

    private double[] Residuals() => Residuals(Select(threshold: 0));

    private double[] Residuals((int Column, double Coefficient)[] terms) =>
        Array.ConvertAll(rows, row => row.Target - terms.Sum(term => term.Coefficient * row.Regressors[term.Column]));

    /// <summary>Forward selection by sweeping the Gram matrix, whose last row and column belong to the target.</summary>
    private (int Column, double Coefficient)[] Select(double threshold)
    {
        if (Rows == 0)
            return [];
        ILinearAlgebraProvider blas = LinearAlgebraControl.Provider;
        int last = Columns;
        double[][] gram = [.. Enumerable.Range(0, last + 1).Select(_ => new double[last + 1])];
        foreach ((double[] regressors, double target) in rows)
        {
            double[] values = [.. regressors, target];
            for (int i = 0; i <= last; i++)
                blas.AddVectorToScaledVector(gram[i], values[i], values, gram[i]);
        }

        double[] original = [.. gram.Select((row, i) => row[i])];
        List<int> chosen = [];
        while (chosen.Count < Correction.MaxTerms && gram[last][last] > Explained * original[last])
        {
            var open = Enumerable.Range(0, last).Where(k => !chosen.Contains(k) && gram[k][k] > Collinear * original[k]);
            (double gain, int best) = open.Select(k => (gram[k][last] * gram[k][last] / gram[k][k], k)).DefaultIfEmpty().Max();
            if (!(-Rows * Math.Log(Math.Max(1e-300, 1 - (gain / gram[last][last]))) > threshold))
                break;
            chosen.Add(best);
            gram[best] = Array.ConvertAll(gram[best], value => value / gram[best][best]);
            foreach (double[] row in gram.Where((_, i) => i != best))
                blas.AddVectorToScaledVector(row, -row[best], gram[best], row);
        }

        return [.. chosen.Select(k => (k, gram[k][last]))];
    }
}

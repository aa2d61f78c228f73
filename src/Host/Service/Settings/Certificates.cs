using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using RtsNet.Streams.Estimation;

namespace RtsNet.Streams.Host.Service.Settings;

internal static class Certificates
{
    /// <summary>The certificate with its key, or null where none is set.</summary>
    public static X509Certificate2? Own(this CertificateSettings settings) =>
        settings.Certificate is not { } path ? null : Read(path, () =>
            {
                // Windows cannot use a key for TLS that has only ever been in memory.
                using var pem = X509Certificate2.CreateFromPemFile(path, settings.Key);
                return X509CertificateLoader.LoadPkcs12(pem.Export(X509ContentType.Pkcs12), null);
            });

    /// <summary>Every certificate in a file.</summary>
    public static X509Certificate2Collection All(string path) => Read(path, () =>
        {
            var certificates = new X509Certificate2Collection();
            certificates.ImportFromPemFile(path);
            return certificates.Count > 0 ? certificates : throw new CryptographicException("it holds no certificate");
        });

    /// <summary>Whether a certificate is valid now and comes from one of these authorities. The system's own are not trusted.</summary>
    public static bool ComesFrom(X509Certificate2? certificate, X509Certificate2Collection authorities)
    {
        using var chain = new X509Chain
        {
            ChainPolicy =
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
                DisableCertificateDownloads = true,
            },
        };
        chain.ChainPolicy.CustomTrustStore.AddRange(authorities);
        return certificate is not null && chain.Build(certificate);
    }

    private static T Read<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error)
            when (error is CryptographicException or IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException($"{path}: cannot be read as PEM: {error.Message}", error);
        }
    }
}

using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>A throwaway certificate authority, and one certificate from it for 127.0.0.1, as PEM files.</summary>
internal sealed record Authority(string Root, string Certificate, string Key)
{
    public static Authority Create(string prefix)
    {
        using RSA rootKey = RSA.Create(2048),
            key = RSA.Create(2048);
        (DateTimeOffset from, DateTimeOffset to) = (DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        var rootRequest = new CertificateRequest(
            $"CN=authority {Guid.NewGuid()}",
            rootKey,
            HashAlgorithmName.SHA256,
            RSASignaturePadding.Pkcs1
        );
        rootRequest.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        using X509Certificate2 root = rootRequest.CreateSelfSigned(from, to);

        var request = new CertificateRequest("CN=node", key, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using X509Certificate2 issued = request.Create(root, from, to, [1]);

        var files = new Authority($"{prefix}-root.pem", $"{prefix}.pem", $"{prefix}.key");
        File.WriteAllText(files.Root, root.ExportCertificatePem());
        File.WriteAllText(files.Certificate, issued.ExportCertificatePem());
        File.WriteAllText(files.Key, key.ExportPkcs8PrivateKeyPem());
        return files;
    }
}

using System;
using System.IO;
using System.Linq;
using System.Text;
using Microsoft.Build.Framework;

/// <summary>
/// Copies a 64-bit little-endian ELF library and marks one of the symbol versions that it needs as weak.
/// TorchSharp asks for GLIBCXX_3.4.32 for a marker symbol that no relocation uses. Debian 12 and Ubuntu 22.04 have
/// 3.4.30, so their loaders refuse the library unless that need is weak.
/// </summary>
public sealed class WeakenVersionNeed : Microsoft.Build.Utilities.Task
{
    private const uint VersionNeedSection = 0x6ffffffe;
    private const byte WeakFlag = 2;

    [Required]
    public string Source { get; set; } = "";

    [Required]
    public string Destination { get; set; } = "";

    [Required]
    public string Version { get; set; } = "";

    public override bool Execute()
    {
        byte[] elf = File.ReadAllBytes(Source);
        int flags = FindFlags(elf);
        if (flags < 0)
        {
            Log.LogError($"{Source} does not need {Version}. If TorchSharp has changed, update or remove this step.");
            return false;
        }

        elf[flags] |= WeakFlag;
        if (!File.Exists(Destination) || !File.ReadAllBytes(Destination).SequenceEqual(elf))
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Destination));
            File.WriteAllBytes(Destination, elf);
        }

        return true;
    }

    /// <summary>The position of the version's vna_flags in .gnu.version_r, or -1.</summary>
    private int FindFlags(byte[] elf)
    {
        int Half(int at) => BitConverter.ToUInt16(elf, at);
        int Word(int at) => BitConverter.ToInt32(elf, at);
        int Section(int index) => Word(0x28) + (index * Half(0x3a));

        foreach (int header in Enumerable.Range(0, Half(0x3c)).Select(Section).Where(at => Word(at + 4) == VersionNeedSection))
        {
            int strings = Word(Section(Word(header + 0x28)) + 0x18);
            for (int file = 0, need = Word(header + 0x18); file < Word(header + 0x2c); file++, need += Word(need + 12))
            {
                for (int entry = 0, aux = need + Word(need + 8); entry < Half(need + 2); entry++, aux += Word(aux + 12))
                {
                    if (Encoding.ASCII.GetString(elf, strings + Word(aux + 8), Version.Length + 1) == Version + "\0")
                        return aux + 4;
                }
            }
        }

        return -1;
    }
}

// Each archive is made by the real GNU tar, and must be read as that tar unpacks it.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { Archive } from "../../src/formats/archive.js";
import { decodeTab, replaceBuilds } from "../../src/formats/tab.js";
import { makeTar, noise } from "../support/apps.js";
import { has, sandbox } from "../support/cli.js";

const LONG = "long-name-".repeat(12);
const isGnu = has("tar") && execFileSync("tar", ["--version"]).includes("GNU");
const sorted = (pairs) =>
  pairs.map(([name, bytes]) => `${name} ${bytes.toString("base64")}`).toSorted();

/** Runs `script` in a folder with metadata.toml, a.tbf, b.tbf and holes.tbf, to make the file T. */
function made(script) {
  const cli = sandbox();
  cli.write("in/metadata.toml", 'name = "x"\n');
  cli.write("in/a.tbf", noise(700, "a"));
  cli.write("in/b.tbf", noise(512, "b"));
  const islands = Array.from({ length: 30 }, (_, at) => Buffer.concat([noise(9, at)], 1536));
  cli.write("in/holes.tbf", Buffer.concat([Buffer.alloc(1024), ...islands]));
  execFileSync("sh", ["-ec", script], {
    cwd: cli.file("in"),
    env: { ...process.env, T: cli.file("t"), LONG },
    stdio: "pipe",
  });
  const unpackedByTar = (bytes) => {
    cli.write("u", bytes);
    rmSync(cli.file("out"), { recursive: true, force: true });
    mkdirSync(cli.file("out"));
    execFileSync("tar", ["-xf", cli.file("u"), "-C", cli.file("out")], { stdio: "pipe" });
    const paths = readdirSync(cli.file("out"), { recursive: true });
    return paths
      .map((path) => join(cli.file("out"), path))
      .filter((path) => statSync(path).isFile())
      .map((path) => [basename(path), readFileSync(path)]);
  };
  return { bytes: cli.read("t"), unpackedByTar };
}

const sparse = (flags) =>
  `cp --sparse=always holes.tbf h; truncate -s 300K h; mv h holes.tbf; tar -S --hole-detection=raw ${flags} -cf $T *; test $(wc -c < $T) -lt 99999`;

describe.runIf(isGnu)("compared with GNU tar", () => {
  test.for(
    Object.entries({
      "the oldest format": "tar --format=v7 -cf $T *",
      "a later member of the same name": "tar -cf $T *; cp b.tbf a.tbf; tar -rf $T ./a.tbf",
      "later metadata":
        "tar -cf $T .; echo 'name = \"y\"' > metadata.toml; tar -rf $T metadata.toml",
      "one file named twice": "ln a.tbf c.tbf; tar -cf $T * a.tbf",
      "a hard link whose target is replaced later":
        "ln a.tbf c.tbf; tar -cf $T *; rm a.tbf; cp b.tbf a.tbf; tar -rf $T a.tbf",
      "a symlink whose target is replaced later":
        "ln -s a.tbf 0.tbf; tar -cf $T *; cp b.tbf a.tbf; tar -rf $T a.tbf",
      "a chain of symlinks through a folder":
        "mkdir d; ln -s ../a.tbf d/l; ln -s d/../d/l c.tbf; mv metadata.toml d/m; ln -s d/m metadata.toml; tar -cf $T .",
      "a file replaced by a folder": "tar -cf $T *; rm a.tbf; mkdir a.tbf; tar -rf $T a.tbf",
      "a file replaced by a link": "tar -cf $T *; ln -sf b.tbf a.tbf; tar -rf $T a.tbf",
      "GNU's long names": "cp a.tbf $LONG.tbf; ln -s $LONG.tbf c.tbf; tar --format=gnu -cf $T *",
      "pax's long names":
        "cp a.tbf é$LONG.tbf; ln -s é$LONG.tbf c.tbf; tar --format=pax --pax-option=comment=hi -cf $T *",
      "ustar's prefix": "mkdir $LONG; mv *.t* $LONG; tar --format=ustar -cf $T $LONG/*",
      "absolute names": "tar -Pcf $T $PWD/*",
      "a label and a dump of folders": "tar -V label -g ../snar -cf $T .",
      "GNU's sparse members": sparse("--format=gnu"),
      "sparse members 0.0": sparse("--format=pax --sparse-version=0.0"),
      "sparse members 0.1": sparse("--format=pax --sparse-version=0.1"),
      "sparse members 1.0": sparse("--format=pax --sparse-version=1.0"),
      "gzip in two parts, padded":
        "tar -cf ../p *; (head -c 1000 ../p | gzip; tail -c +1001 ../p | gzip; head -c 99 /dev/zero) > $T",
      "a second archive after the end": "tar -cf $T *; cp b.tbf a.tbf; tar -c a.tbf >> $T",
      "other bytes after the end": "tar -cf $T *; echo signature >> $T",
    }),
  )("%s", async ([, script]) => {
    const { bytes, unpackedByTar } = made(script);
    const archive = Archive.open(bytes, "t");
    const files = unpackedByTar(bytes);
    expect(sorted(archive.members.map((one) => [one.name, archive.read(one)]))).toEqual(
      sorted(files),
    );

    // Editing one build changes that one, for tar and for us, and no build that is linked with it.
    const others = script.includes("tar -S") ? ["a", "b"] : ["b", "holes"];
    for (const { name } of (await decodeTab(bytes)).builds.filter(
      (one) => !others.includes(one.name),
    )) {
      const edited = replaceBuilds(bytes, "t", new Map([[name, noise(600)]]));
      const builds = (pairs) => sorted(pairs.filter(([file]) => file !== "l"));
      const wanted = builds(
        files.map(([file, old]) => [file, file === `${name}.tbf` ? noise(600) : old]),
      );
      const again = Archive.open(edited, "t");
      expect(builds(again.members.map((one) => [one.name, again.read(one)]))).toEqual(wanted);
      expect(builds(unpackedByTar(edited))).toEqual(wanted);
    }
  });

  test.for([
    ["ln -s /a.tbf c.tbf; tar -cf $T *", /c.tbf is no file, and leads to none/],
    ["ln -s ../in/a.tbf c.tbf; tar -cf $T *", /c.tbf is no file, and leads to none/],
    ["ln -s c.tbf c.tbf; tar -cf $T *", /c.tbf is no file, and leads to none/],
    ["mkfifo c.tbf; tar -cf $T *", /c.tbf is no file/],
    [
      "ln a.tbf c.tbf; tar -cf $T *; tar --delete -f $T a.tbf",
      /c.tbf is a link to a.tbf, which is missing/,
    ],
    ["tar -Pcf $T ../in/*", /outside the folder/],
    ["mkdir x y; cp a.tbf x; mv a.tbf y; tar -cf $T *", /both x\/a.tbf and y\/a.tbf/],
    ["truncate -s 65M c.tbf; tar -Scf $T *", /unpacked size of t is over the limit/],
    ["gzip < a.tbf > $T", /compressed with gzip, but holds no TAB/],
  ])("%s is refused", async ([script, message]) => {
    await expect(decodeTab(made(script).bytes, "t")).rejects.toThrow(message);
  });

  test.for(["xz", "bzip2", "zstd"].filter(has))("%s is named in the refusal", async (tool) => {
    await expect(decodeTab(made(`tar -c * | ${tool} -1 > $T`).bytes, "t")).rejects.toMatchObject({
      message: expect.stringContaining(`compressed with ${tool}`),
      hint: expect.stringContaining(`${tool} -dc`),
    });
  });
});

test("of two builds with one name, the outer counts", async () => {
  const tar = makeTar({ "old/a.tbf": "old", "a.tbf": "new", "metadata.toml": "" });
  expect((await decodeTab(tar)).builds.map(({ bytes }) => String(bytes))).toEqual(["new"]);
});

test("a damaged header in the middle is not taken for the end", async () => {
  const tar = makeTar({ "metadata.toml": "", "a.tbf": "a", "b.tbf": "b" }).fill("c", 1536, 1537);
  await expect(decodeTab(tar)).rejects.toThrow(/header at byte 1536 has a wrong checksum/);
});

import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, truncateSync } from "node:fs";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { header, makeTab, makeTar, makeTbf, noise, record, words } from "../support/apps.js";
import { BIN, findProgram, fixture, has, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { APPS } from "../support/rigs.js";

const file = ["--flash-file", "f.bin", "--board", "nrf52dk"];
const tbf = makeTbf({ name: "app" });
const toml =
  'tab-version = 1\nname = "app"\nonly-for-boards = "hail, NRF52dk"\nbuild-date = 2018-10-19T18:44:01Z\n';
const members = { "metadata.toml": toml, "cortex-m4.tbf": tbf };
const withToml = (bytes) => makeTar({ ...members, "metadata.toml": bytes });
const utf16 = (text) => Buffer.from(text, "utf16le");
const installed = (cli) => cli.read("f.bin").subarray(APPS, APPS + tbf.length);

test.for(
  Object.entries({
    "a bare TBF": tbf,
    "metadata last": makeTar({ "cortex-m4.tbf": tbf, "metadata.toml": toml }),
    "no end blocks": makeTar(members, { endBlocks: false }),
    "NUL type flags": makeTar(members, { typeFlag: "\0" }),
    "only .bin members": makeTar({ "metadata.toml": toml, "cortex-m4.bin": tbf }),
    "both .bin and .tbf": makeTar({ ...members, "cortex-m4.bin": noise(50) }),
    "macOS twins and ./": makeTar({
      "./._metadata.toml": noise(9),
      "./._cortex-m4.tbf": noise(9),
      "./metadata.toml": toml,
      "./cortex-m4.tbf": tbf,
    }),
    gzip: gzipSync(makeTar(members)),
    "a byte-order mark and CRLF": withToml(`\ufeff${toml.replaceAll("\n", "\r\n")}`),
    "UTF-16LE": withToml(utf16(`\ufeff${toml}`)),
    "UTF-16BE": withToml(utf16(`\ufeff${toml}`).swap16()),
    "UTF-16 with no mark": withToml(utf16(toml)),
    "an empty only-for-boards": withToml('only-for-boards = ""'),
  }),
)("a TAB with %s gives the same flash", async ([, bytes]) => {
  const cli = quickSandbox();
  await cli.ok("install", cli.write("мои приложения/my app.tab", bytes), file);
  expect(installed(cli)).toEqual(tbf);
});

test.runIf(has("tar")).for(["gnu", "pax", "ustar"])(
  "a TAB repacked by tar as %s installs, and survives an edit",
  async (format) => {
    const cli = quickSandbox();
    for (const [name, content] of Object.entries({ ...members, "notes é.txt": "kept" }))
      cli.write(`in/${name}`, content);
    await execa("tar", [
      `--format=${format}`,
      "-czf",
      cli.file("a.tab"),
      "-C",
      cli.file("in"),
      ".",
    ]);
    await cli.ok("install", "a.tab", file);
    expect(installed(cli)).toEqual(tbf);
    await cli.ok("tbf", "tlv", "add", "short_id", 5, "a.tab");
    expect((await execa("tar", ["-xzOf", cli.file("a.tab"), "./notes é.txt"])).stdout).toBe("kept");
  },
);

test("an old app with only a Main record, shorter than its size, is padded to a power of two", async () => {
  const cli = quickSandbox();
  const old = (size) =>
    Buffer.concat([
      header(size, 1, [record(1, words(1, 0, 64)), record(3, Buffer.from("old"))]),
      noise(100),
    ]);
  await cli.ok("install", cli.write("old.tab", makeTab(old(600))), file);
  expect(installed(cli)).toEqual(Buffer.concat([old(1024)], 1024));
});

test.for([
  ["an empty file", "", /bad.tab: it is empty/],
  ["an ELF file", "\x7fELF....", /bad.tab: the ELF file is cut short/],
  ["a web page", "<!DOCTYPE html>", /bad.tab: it is a web page/],
  [
    "a TAB cut inside a member",
    makeTar(members).subarray(0, 2048),
    /bad.tab: the archive is damaged/,
  ],
  ["a TAB cut inside a header", makeTar(members).subarray(0, 1100), /bad.tab: the archive/],
  [
    "a cut gzip file",
    gzipSync(makeTar(members)).subarray(0, 300),
    /bad.tab: the archive is damaged/,
  ],
  ["a cut TBF", tbf.subarray(0, 500), /bad.tab: it is cut short/],
  [
    "a TBF longer than its size",
    makeTab(Buffer.concat([tbf, noise(4)])),
    /bad.tab \(cortex-m4\): .*more than its total_size/,
  ],
  [
    "a bad checksum",
    makeTab(Buffer.from(tbf).fill(0, 12, 16)),
    /bad.tab \(cortex-m4\): the header checksum/,
  ],
  ["broken metadata", withToml("tab-version = 1\nname = "), /bad.tab \(metadata.toml\): line 2/],
  [
    "metadata in a code page",
    withToml(Buffer.from('name = "caf\xe9"', "latin1")),
    /bad.tab \(metadata.toml\): line 1 is neither UTF-8 nor UTF-16/,
  ],
  [
    "the wrong architecture",
    makeTab(tbf, "rv32imc"),
    /bad.tab has no build for cortex-m4, only for rv32imc/,
  ],
  [
    "a board name that only contains ours",
    withToml('only-for-boards = "nrf52dk_rev2"'),
    /bad.tab is only for nrf52dk_rev2[^]*--force/,
  ],
  [
    "an app too large",
    makeTab(makeTbf({ name: "big", size: 0x10_0000 })),
    /"big" \(.*bad.tab\): it needs 1048576 bytes/,
  ],
])("%s among good TABs is named, and nothing is written", async ([, content, message]) => {
  const cli = quickSandbox();
  const board = await virtualBoard({ link: "socket" });
  await cli.fails(
    3,
    message,
    "install",
    fixture("small.tab"),
    cli.write("bad.tab", content),
    board.flags,
  );
  expect(board.pageWrites).toEqual([]);
});

test("an empty key file is refused, and not taken for an HMAC secret", async () => {
  const cli = quickSandbox();
  await cli.fails(3, /empty file/, "list", file, "--verify-credentials", cli.write("key", ""));
});

test("--force installs a TAB that is for other boards", async () => {
  const cli = quickSandbox();
  await cli.ok(
    "install",
    cli.write("a.tab", withToml('only-for-boards = "hail"')),
    "--force",
    file,
  );
  expect(installed(cli)).toEqual(tbf);
});

/** Runs the CLI with 512 MB of data and 10 s of processor time, and no file longer than `fileBlocks`. */
function capped(cli, args, fileBlocks = "unlimited") {
  const script = `ulimit -d 524288; ulimit -t 10; ulimit -f ${fileBlocks}; trap '' XFSZ; exec "$@"`;
  return execa(
    findProgram("bash"),
    ["-c", script, "-", process.execPath, BIN, ...args.flat().map(String)],
    { cwd: cli.file("."), env: cli.env, reject: false },
  );
}

const huge = (cli) => (truncateSync(cli.write("x", ""), 2 ** 32), "x");
const many = Object.fromEntries(Array.from({ length: 1100 }, (_, index) => [`m${index}`, ""]));

test.for([
  ["a huge TAB", (cli) => ["install", huge(cli), file]],
  ["an endless TAB", () => ["install", "/dev/zero", file]],
  ["a huge flash file", (cli) => ["list", "--board", "hail", "--flash-file", huge(cli)]],
  ["a huge binary", (cli) => ["flash", huge(cli), file]],
  ["a huge key", (cli) => ["list", file, "--verify-credentials", huge(cli)]],
  [
    "a gzip bomb",
    (cli) => [
      "install",
      cli.write("x", Buffer.concat(Array(2000).fill(gzipSync(Buffer.alloc(2 ** 20))))),
      file,
    ],
  ],
  [
    "too many members",
    (cli) => ["install", cli.write("x", makeTar({ ...members, ...many })), file],
  ],
  [
    "a huge total_size",
    (cli) => ["install", cli.write("x", header(2 ** 31, 1, [record(1, words(0, 0, 0))])), file],
  ],
  [
    "too many entries",
    (cli) => [
      "list",
      "--board",
      "nrf52dk",
      "--flash-file",
      cli.write("x", Buffer.concat([Buffer.alloc(APPS), ...Array(5000).fill(header(16, 0))])),
    ],
  ],
  ["a huge read", () => ["read", 0, 0x7fff_ffff, file]],
  ["a huge fill", () => ["write", 0, 0x7fff_ffff, 1, file]],
])("%s is refused under a cap on memory and time", async ([, command]) => {
  const cli = quickSandbox();
  expect(await capped(cli, command(cli))).toMatchObject({
    exitCode: 3,
    stderr: expect.stringContaining("over the limit of"),
  });
  expect(existsSync(cli.file("f.bin"))).toBe(false);
});

test("a write that the disk refuses half way leaves the old file whole", async () => {
  const cli = quickSandbox();
  await cli.ok("install", fixture("small.tab"), file);
  const before = cli.read("f.bin");
  expect(await capped(cli, ["install", fixture("large.tab"), file], 100)).toMatchObject({
    exitCode: 3,
    stderr: expect.stringContaining("Cannot write f.bin"),
  });
  expect([cli.read("f.bin").equals(before), readdirSync(cli.file("."))]).toEqual([true, ["f.bin"]]);
  if (process.platform === "linux")
    await cli.fails(3, /the disk is full/, "read", 0, 16, "--output", "/dev/full", file);
});

test("downloads have a deadline and a size limit, and a bare name is not fetched unasked", async () => {
  const cli = quickSandbox();
  const [requests, small] = [[], readFileSync(fixture("small.tab"))];
  const server = createServer((request, response) => {
    requests.push(request.url);
    const flood = () => response.write(Buffer.alloc(2 ** 20), (error) => error || flood());
    if (request.url === "/small.tab") response.end(small);
    else if (request.url === "/endless.tab") flood();
    else if (request.url !== "/silent.tab") response.writeHead(404).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const base = (cli.env.TOCKLOADER_TAB_REPOSITORY = `http://127.0.0.1:${server.address().port}`);

  await cli.fails(3, new RegExp(`no file "small"[^]*${base}/small.tab`), "install", "small", file);
  expect(requests).toEqual([]);
  await cli.ok("install", `${base}/small.tab`, file);
  expect(await cli.names(file)).toBe("small");
  await cli.fails(3, /answered 404/, "install", `${base}/none.tab`, file);
  await cli.fails(3, /over the limit/, "install", `${base}/endless.tab`, file);
  cli.env.TOCKLOADER_TIMEOUT = "0.3";
  await cli.fails(3, /took more than 0.3 s/, "install", `${base}/silent.tab`, file);
});

test.for([
  [["list", "--bord", "hail"], /unknown option '--bord'[^]*Did you mean --board/],
  [["instal"], /unknown command 'instal'[^]*Did you mean install/],
  [["read", "12abc", 4], /Give a number/],
  [["write", 0, 1, 256], /one byte/],
  [["list", "--port"], /argument missing/],
  [["flash", "x", "--pad", 4], /argument missing/],
  [["list", "--dry-run"], /unknown option/],
  [["list", ...file, "--page-size", 500], /no page size/],
  [["listen", "--until", "("], /regular expression/],
  [["install", "x.tab", "--until", "y"], /--until is an option of --listen/],
  [["listen", "--rtt", ...file], /flash-file channel has no "console"/],
  [[], /Usage: tockloader/],
])("%j is a usage error", async ([args, message]) => {
  expect((await quickSandbox().fails(2, message, args)).stdout).toBe("");
});

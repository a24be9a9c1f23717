// Commands that share a console: those that borrow it, and those that install and then listen.

import { mkdirSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { eventually, fixture, sandbox, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { listening } from "../support/listening.js";

const elf = fixture("elf/arm_wild_store.elf");
const dump = readFileSync(fixture("elf/arm_wild_store.txt"));

test("another command borrows the port, and the listener sees the boot that follows", async () => {
  const { cli, board, child, shows } = await listening([], {}, { link: "pty" });
  // As a Nix shell does.
  cli.env.TMPDIR = cli.path("work");
  expect(
    (await cli.ok("install", fixture("small.tab"), "--port", realpathSync(board.port))).stderr,
  ).toContain(`process ${child.pid}`);
  await shows("Virtual Tock board: it runs no app code.\r\nFound app: small");
  await cli.fails(
    4,
    new RegExp(`held by \`tockloader listen\`, process ${child.pid}`),
    "listen",
    board.flags,
  );
  expect(statSync(cli.path("tmp", `tockloader.${process.getuid()}`)).mode & 0o777).toBe(0o700);
  await Promise.all([
    cli.ok("install", fixture("hashed.tab"), board.flags),
    cli.ok("install", fixture("large.tab"), board.flags),
  ]);
  await shows("Apps found: 3");
  child.kill("SIGTERM");
  await child;
  expect(readdirSync(cli.path("tmp", `tockloader.${process.getuid()}`))).toEqual([]);
});

test("listening resumes when the borrower is killed, and a killed listener blocks nothing", async () => {
  const { cli, board, child, shows } = await listening([], {}, { link: "pty" });
  const borrower = cli.start(["install", fixture("large.tab"), board.flags]);
  board.faultFor = (code) => (code === 0x07 && borrower.kill("SIGKILL") ? "drop-reply" : undefined);
  await shows("Apps found: 0");
  board.faultFor = undefined;
  child.kill("SIGKILL");
  await child;
  await cli.ok("install", fixture("small.tab"), board.flags);
  await cli.ok("listen", "--reset", "--until", "small", board.flags);
});

test("a meeting place that others can reach is not used", async () => {
  const cli = quickSandbox();
  mkdirSync(cli.path("tmp", `tockloader.${process.getuid()}`), { mode: 0o755 });
  expect((await cli.ok("list", (await virtualBoard({ link: "socket" })).flags)).stderr).toMatch(
    /is not private to this user/,
  );
});

test.for(["pty", "socket"])(
  "install --listen loses none of the boot output on a %s",
  async (link) => {
    const board = await virtualBoard({ link });
    const { stdout } = await sandbox().ok(
      "install",
      fixture("small.tab"),
      "--listen",
      "--count",
      "--until",
      "tock\\$ ",
      board.flags,
    );
    expect(stdout).toBe(
      "[     0] Virtual Tock board: it runs no app code.\r\n[     1] Found app: small\r\n[     2] Apps found: 1\r\n[     3] tock$ ",
    );
  },
);

test("run takes an ELF last, as Cargo gives it, explains its crash and exits 8", async () => {
  const cli = sandbox();
  cli.write("target/arm_wild_store", readFileSync(elf));
  const flags = ["--until", "App Status", "--kernel-version", "2.1", "target/arm_wild_store"];
  const { board, child, shows } = await listening(flags, { command: "run", cli });
  await shows("Found app: arm_wild_store");
  await board.print(dump);
  const { exitCode, stdout, stderr } = await child;
  expect([exitCode, stdout.endsWith(String(dump))]).toEqual([8, true]);
  expect(stderr).toMatch(/crasher\.c:25[^]*panicked after a fault in "arm_wild_store"/);
});

test("listen --elf explains on standard error, and goes on", async () => {
  const { cli, board, child, says } = await listening(["--elf", elf, "--until", "^the end"]);
  await board.print(dump);
  await says(/crasher\.c:25/);
  await board.print("\nthe end\n");
  expect(await child).toMatchObject({ exitCode: 0, stdout: `${dump}\nthe end\n` });
  await cli.fails(3, /not an ELF/, "listen", "--elf", fixture("small.tab"), board.flags);
});

test("run --watch outlives a panic, and restarts after a build that changed nothing", async () => {
  const cli = sandbox();
  const build = () => cli.write("arm_wild_store.elf", readFileSync(elf));
  const { board, child, says } = await listening([build(), "--watch"], { command: "run", cli });
  await board.print(dump);
  await says(/crasher\.c:25/);
  build();
  await says(/arm_wild_store: unchanged/);
  await eventually(() => expect(board.boots).toBe(2));
  child.kill("SIGINT");
  expect((await child).exitCode).toBe(0);
});

test("a dry run on several boards names each, in order", async () => {
  const boards = [
    await virtualBoard({ link: "socket", baudRate: 9600 }),
    await virtualBoard({ link: "socket" }),
  ];
  const flags = boards.map((board) => board.flags);
  const { stdout } = await quickSandbox().ok("install", "--dry-run", fixture("small.tab"), flags);
  expect(stdout.match(/^\S+(?=: small: installed)/gm)).toEqual(boards.map(({ port }) => port));
});

test.for(["run", "install", "update"])("a dry %s cannot pass on the old app", async (command) => {
  const flags = ["--listen", "--dry-run", "--until", "Found app"];
  await quickSandbox().fails(2, /--until cannot match/, command, fixture("small.tab"), flags);
});

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { selectChannel } from "../../src/channels/select.js";
import { listen } from "../../src/operations/listen.js";
import { reset } from "../../src/operations/reset.js";
import { makeTab, makeTbf } from "../support/apps.js";
import { eventually } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { hasQemu, qemuGuest } from "../support/qemu.js";

const untilPrompt = ["--until", "tock\\$ ", "--timeout", 60];
const writeApp = (cli, name, bits = 32, file = `${name}.tab`) =>
  cli.write(file, makeTab(makeTbf({ name }), `rv${bits}imac`));

/** The command lines of the processes that were given a file in this sandbox. */
const emulators = (cli) =>
  readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        return readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
      } catch {
        return [];
      }
    })
    .filter((line) => line.includes(`-bios ${cli.path("tmp")}`));

describe.runIf(hasQemu)("the real QEMU", () => {
  test.for([
    [32, "guest.bin"],
    [64, "guest.elf"],
  ])(
    "boots rv%d from %s with the apps, starts afresh each time, and leaves nothing",
    async ([bits, kernel]) => {
      const cli = quickSandbox();
      const flags = [await qemuGuest(cli, bits), "--kernel", kernel, untilPrompt];
      const first = await cli.built.ok(
        "run",
        flags,
        writeApp(cli, "one", bits),
        writeApp(cli, "two", bits),
      );
      expect(first.stdout).toBe("guest up\napp: one\napp: two\ntock$ ");
      expect((await cli.ok("listen", flags)).stdout).toBe("guest up\ntock$ ");
      // The folder in which commands meet stays, empty.
      const left = readdirSync(cli.path("tmp"), { recursive: true });
      expect([emulators(cli), left]).toEqual([[], [`tockloader.${process.getuid()}`]]);
    },
  );

  test("--qemu-image keeps the flash, kernel included", async () => {
    const cli = quickSandbox();
    const board = await qemuGuest(cli);
    const lost = await cli.ok("install", writeApp(cli, "one"), board, "--kernel", "guest.bin");
    expect(lost.stderr).toMatch(/not kept/);
    await cli.ok("install", "one.tab", board, "--kernel", "guest.bin", "--qemu-image", "f.bin");
    const { stdout } = await cli.ok(
      "run",
      writeApp(cli, "two"),
      board,
      "--qemu-image",
      "f.bin",
      untilPrompt,
    );
    expect(stdout).toBe("guest up\napp: one\napp: two\ntock$ ");
  });

  test("--watch reboots on every build, also after the guest has ended QEMU", async () => {
    const cli = quickSandbox();
    const flags = [await qemuGuest(cli), "--kernel", "guest.bin", "--watch"];
    const child = cli.start(["run", flags, writeApp(cli, "one")]);
    const boots = (count) =>
      eventually(() => expect(child.seen.stdout.split("tock$ ")).toHaveLength(count + 1));
    await boots(1);
    writeApp(cli, "one");
    await boots(2);
    child.stdin.write("hi!");
    await eventually(() =>
      expect([child.seen.stdout.endsWith("hi!"), emulators(cli)]).toEqual([true, []]),
    );
    writeApp(cli, "one");
    await boots(3);
    child.kill("SIGINT");
    await child;
    expect(emulators(cli)).toEqual([]);
  });

  test("it has no network or display, takes more arguments, and does not outlive a SIGKILL", async () => {
    const cli = quickSandbox();
    const more = ["--qemu-args", "-name 'my guest'"];
    const child = cli.start(["listen", await qemuGuest(cli), "--kernel", "guest.bin", more]);
    await eventually(() => expect(child.seen.stdout).toContain("tock$ "));
    expect(emulators(cli)).toEqual([
      expect.stringMatching(/-name my guest -display none -monitor none -nic none/),
    ]);
    child.kill("SIGKILL");
    await eventually(() => expect(emulators(cli)).toEqual([]));
  });

  test("what is missing or wrong is named", async () => {
    const cli = quickSandbox();
    const board = await qemuGuest(cli);
    await cli.fails(2, /needs a kernel/, "listen", board);
    await cli.fails(2, /no kernel at 0x80000000/, "listen", board, "--qemu-image", "new.bin");
    await cli.fails(
      2,
      /--board qemu_rv32_virt or qemu_rv64_virt/,
      "listen",
      "--qemu",
      "--board",
      "hail",
    );
    await cli.fails(
      5,
      /-nonsense: invalid option/,
      "listen",
      board,
      "--kernel",
      "guest.bin",
      "--qemu-args=-nonsense",
    );
    expect(existsSync(cli.file("new.bin"))).toBe(false);
  });
});

test.for([
  ["7.2.22", "x-epmp"],
  ["8.1.5", "x-epmp"],
  ["8.2.0", "smepmp"],
  ["10.0.2", "smepmp"],
])("QEMU %s is asked for %s", async ([version, property]) => {
  const cli = quickSandbox();
  const script = `#!/bin/sh\n[ "$1" = --version ] && echo "QEMU emulator version ${version}" || echo "$@"\n`;
  const flags = [
    "--qemu-cmd",
    cli.write("qemu", script, { mode: 0o755 }),
    "--board",
    "qemu_rv32_virt",
  ];
  const { stdout } = await cli.ok(
    "listen",
    flags,
    "--kernel",
    cli.write("k.bin", Buffer.alloc(64, 0x93)),
  );
  expect(stdout).toContain(`property=${property},value=true`);
});

test("`reset` succeeds, and a listener on the same channel sees a new boot", async () => {
  const cli = quickSandbox();
  vi.stubEnv("TOCKLOADER_SOCKET_FOLDER", cli.env.TOCKLOADER_SOCKET_FOLDER);
  onTestFinished(() => void vi.unstubAllEnvs());
  const script = '#!/bin/sh\n[ "$1" = --version ] || { echo "boot $$"; read -r _; }\n';
  const options = { qemu: true, board: "qemu_rv32_virt" };
  await expect(reset(await selectChannel(options))).rejects.toMatchObject({ code: "usage" });
  const channel = await selectChannel({
    ...options,
    qemuCmd: cli.write("qemu", script, { mode: 0o755 }),
    kernel: cli.write("k.bin", Buffer.alloc(64, 0x93)),
  });
  await reset(channel);
  const listener = await listen(channel);
  onTestFinished(() => listener.close());
  const first = await listener.waitFor("boot");
  await reset(channel);
  expect(await listener.waitFor("boot")).not.toBe(first);
});

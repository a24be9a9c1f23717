import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, vi } from "vitest";
import { startVirtualBoard } from "../../mocks/index.js";

export const BIN = resolve("bin/tockloader.js");
export const fixture = (name) => resolve("test/fixtures", name);
export const expected = (name) => readFileSync(fixture(`expected/${name}`), "utf8");
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 20 });

export function findProgram(name) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** Whether a test that needs a program can run. In CI it must. */
export function has(name) {
  const isThere = findProgram(name) !== undefined;
  if (!isThere && process.env.CI) throw new Error(`CI needs ${name}.`);
  if (!isThere) console.warn(`${name} is not installed, so the tests that need it are skipped.`);
  return isThere;
}

/** A folder, and a CLI that sees no real port, tool or settings file. */
export function sandbox() {
  const folder = mkdtempSync(join(tmpdir(), "tl-"));
  const path = (...names) => join(folder, ...names);
  for (const name of ["bin", "tmp", "work"]) mkdirSync(path(name));
  const env = {
    PATH: path("bin"),
    HOME: folder,
    TMPDIR: path("tmp"),
    XDG_DATA_HOME: path("data"),
    TOCKLOADER_SOCKET_FOLDER: path("tmp"),
    TOCKLOADER_SYSFS: path("sys"),
  };
  const children = [];
  onTestFinished(async () => {
    for (const child of children) child.kill("SIGKILL");
    await Promise.all(children);
    rmSync(folder, { recursive: true, force: true });
  });

  const start = (args, options = {}) => {
    const defaults = {
      cwd: path("work"),
      env,
      extendEnv: false,
      reject: false,
      stripFinalNewline: false,
      timeout: 100_000,
      // The CLI finishes a write before it obeys SIGTERM, however long a loaded machine makes that.
      forceKillAfterDelay: false,
    };
    const child = execa(process.execPath, [BIN, ...args.flat(Infinity).map(String)], {
      ...defaults,
      ...options,
    });
    const seen = { stdout: "", stderr: "" };
    for (const name of options.buffer === false ? [] : ["stdout", "stderr"])
      child[name]?.on("data", (data) => (seen[name] += data));
    children.push(child);
    return Object.assign(child, { seen });
  };

  const self = {
    env,
    path,
    start,
    /** Gives this process the sandbox's environment, until `vi.unstubAllEnvs`. */
    stubEnv() {
      for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    },
    ...commandChecks((...args) => start(args, { stdin: "ignore" })),
    file: (name) => path("work", name),
    read: (name) => readFileSync(path("work", name)),
    write(name, content, options) {
      mkdirSync(dirname(path("work", name)), { recursive: true });
      writeFileSync(path("work", name), content, options);
      return path("work", name);
    },
    copy: (name) => self.write(name, readFileSync(fixture(name))),
    addProgram: (name, target = findProgram(name)) => symlinkSync(target, path("bin", name)),
    /** Makes a port look like a USB device to the CLI. */
    addUsbPort(
      name,
      device,
      { product = "Tock board", vendor = "2341", serial = name, number = 0 } = {},
    ) {
      const usb = path("sys/devices", `${name}-usb`);
      const files = { idVendor: vendor, product, serial, "1.0/bInterfaceNumber": `0${number}` };
      mkdirSync(join(usb, "1.0"), { recursive: true });
      for (const [file, text] of Object.entries(files)) writeFileSync(join(usb, file), `${text}\n`);
      mkdirSync(path("sys/class/tty", name), { recursive: true });
      symlinkSync(join(usb, "1.0"), path("sys/class/tty", name, "device"));
      writeFileSync(
        path("sys/class/tty", name, "uevent"),
        `DEVNAME=${device.replace("/dev/", "")}\n`,
      );
    },
  };
  return self;
}

/** `run`, and the usual things to expect of it. */
export function commandChecks(run) {
  async function ok(...args) {
    const result = await run(...args);
    expect(result.exitCode, result.stderr).toBe(0);
    return result;
  }
  return {
    run,
    ok,
    json: async (...args) => JSON.parse((await ok(...args, "--output-format", "json")).stdout),
    names: async (...args) => (await ok("list", "-q", ...args)).stdout.trim(),
    async fails(status, pattern, ...args) {
      const result = await run(...args);
      expect(result.stderr).toMatch(pattern);
      expect(result.stderr).not.toMatch(/^\s+at |Unexpected failure/m);
      expect(result.exitCode, result.stderr).toBe(status);
      return result;
    },
  };
}

export async function virtualBoard(options = {}) {
  const board = await startVirtualBoard({ link: "pty", staysInBootloader: true, ...options });
  onTestFinished(() => board.stop());
  return Object.assign(board, { flags: ["--port", board.port] });
}

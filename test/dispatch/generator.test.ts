import { appendFileSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { readSources } from "../../src/dispatch/read-sources.js";
import { render } from "../../src/dispatch/render.js";
import { sandbox } from "../support/cli.js";
import { typeErrors } from "../support/type-errors.js";

const real = (file) => `export * from ${JSON.stringify(resolve("src", file))};`;
const PING = "async ping(): Promise<string> { return this.kind; }";

const variant = (name, rank, members = PING, kind = name.toLowerCase()) => `
import type { ChannelContext, ChannelSpec } from "../channel-spec.js";
export class ${name} {
  static readonly rank = ${rank};
  static readonly spec: ChannelSpec<{ ${name}?: boolean }> = { flag: "${name}", options: { ${name}: { description: "" } } };
  readonly kind = "${kind}";
  constructor(_context: ChannelContext<object>) {}
  ${members}
}`;

function project(operations, variants) {
  const cli = sandbox();
  const files = {
    "../package.json": '{ "type": "module" }',
    "../support/events.ts": real("support/events.js"),
    "channel-spec.ts": real("channels/channel-spec.js"),
    "dispatch-support.ts": real("channels/dispatch-support.js"),
    "board-channel.ts": `export type Count = number;\nexport interface BoardChannel { readonly kind: string; ping(): Promise<string>; ${operations} }`,
    ...Object.fromEntries(
      Object.entries(variants).map(([name, text]) => [`variants/${name}`, text]),
    ),
  };
  for (const [name, text] of Object.entries(files)) cli.write(`channels/${name}`, text);
  const generate = async () => {
    const { contract, variants: found } = readSources(cli.file("channels"));
    return cli.write("channels/channel.generated.ts", await render(contract, found));
  };
  return { cli, generate };
}

async function dispatchers(file) {
  const { variants, ChannelDispatcher } = await import(file);
  return variants.map(({ create }) => new ChannelDispatcher(create({}), { debug() {} }));
}

test("a new variant joins the union, in the order of its rank", async () => {
  const { generate } = project("", { "a.ts": variant("Late", 2), "b.ts": variant("Early", 1) });
  const file = await generate();
  expect(readFileSync(file, "utf8")).toContain("export type Channel = Early | Late;");
  expect(await Promise.all((await dispatchers(file)).map((channel) => channel.ping()))).toEqual([
    "early",
    "late",
  ]);
  expect(await typeErrors(file)).toEqual([]);
});

test("a new operation is dispatched with the arguments that each variant takes", async () => {
  const { generate } = project("add(a: Count, b: Count): Promise<Count>;", {
    "a.ts": variant("Both", 1, `${PING} async add(a: number, b: number) { return a + b; }`),
    "b.ts": variant("One", 2, `${PING} async add(a: number) { return a; }`),
  });
  const file = await generate();
  expect(await Promise.all((await dispatchers(file)).map((channel) => channel.add(2, 3)))).toEqual([
    5, 2,
  ]);
  expect(await typeErrors(file)).toEqual([]);
});

test("an optional operation can be asked for, and is a typed error where it is absent", async () => {
  const { generate } = project("blink?(): Promise<string>;", {
    "a.ts": variant("With", 1, `${PING} async blink() { return "on"; }`),
    "b.ts": variant("Without", 2),
  });
  const [able, unable] = await dispatchers(await generate());
  expect([able.supports("blink"), unable.supports("blink"), await able.blink()]).toEqual([
    true,
    false,
    "on",
  ]);
  await expect(unable.blink()).rejects.toMatchObject({
    code: "unsupported",
    origin: { channel: "without", operation: "blink" },
  });
});

test("a variant that lacks an operation is reported with its file and line", async () => {
  await expect(project("", { "a.ts": variant("Lacking", 1, "") }).generate()).rejects.toThrow(
    /a\.ts:3: Lacking lacks the operation ping/,
  );
});

test("the variants folder holds nothing but variants", async () => {
  const { generate } = project("", { "a.ts": variant("A", 1), "helper.ts": "export const x = 1;" });
  await expect(generate()).rejects.toThrow(/helper\.ts: it must hold one exported class/);
});

test("two variants cannot share a kind", async () => {
  const { generate } = project("", { "a.ts": variant("A", 1), "b.ts": variant("B", 2, PING, "a") });
  await expect(generate()).rejects.toThrow(/b\.ts:3: kind a is already taken by A/);
});

test("the check mode passes a fresh file and fails a stale one", async () => {
  const { cli, generate } = project("", { "a.ts": variant("A", 1) });
  const file = await generate();
  const complaints = vi.spyOn(console, "error").mockImplementation(() => undefined);
  const { argv } = process;
  onTestFinished(() => {
    Object.assign(process, { argv, exitCode: undefined });
    complaints.mockRestore();
  });
  // In this process, since a launch would spend seconds on loading the compiler again.
  const check = async (run) => {
    process.argv = ["node", "main.ts", "--check", cli.file("channels")];
    // The query runs this one module again. Resetting all of them would reach into other test files.
    await import(`${resolve("src/dispatch/main.ts")}?${run}`);
    return { exitCode: process.exitCode ?? 0, stderr: complaints.mock.calls.join() };
  };
  expect((await check("fresh")).exitCode).toBe(0);
  appendFileSync(file, "// edited\n");
  expect(await check("edited")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("stale"),
  });
});

test("the types of narrowing.types.ts hold, and a wrong one would be seen", async () => {
  expect(
    await typeErrors(sandbox().write("wrong.ts", 'export const n: number = "";')),
  ).toHaveLength(1);
  expect(await typeErrors(resolve("test/dispatch/narrowing.types.ts"))).toEqual([]);
});

import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { transform } from "esbuild";
import { execa } from "execa";
import { expect, test } from "vitest";
import { knownBoards } from "../src/boards/known-boards.js";
import { commandsUnder } from "../src/cli/arguments.js";
import { pathOf } from "../src/cli/help.js";
import { buildProgram } from "../src/cli/program.js";
import { definitions } from "../src/errors/codes.js";
import { sandbox } from "./support/cli.js";
import { typeErrors } from "./support/type-errors.js";

const doc = (name) => readFileSync(`docs/${name}.md`, "utf8");
const pages = readdirSync("docs").map((file) => file.replace(/\.md$/, ""));
const flagsIn = (text) => new Set(text.match(/(?<![\w-])--[a-z][\w-]*/g));
const commands = commandsUnder(buildProgram());

test.for(
  commands
    .filter((command) => command.commands.length === 0)
    .map((command) => [pathOf(command), command]),
)("the manual has `%s` with the options of its --help", ([path, command]) => {
  const entryOf = (words) =>
    doc("commands")
      .split("\n")
      .find((line) => new RegExp(`^- (?:\`[^\`]+\`, )?\`${words}[ \`]`).test(line));
  const entry = entryOf(path) ?? entryOf(path.split(" ")[0]);
  const page = doc("commands") + doc(/\]\((\w+)\.md/.exec(entry)?.[1] ?? "commands");
  expect([entry, page]).toEqual([expect.any(String), expect.stringContaining(path)]);
  const isDescribedOnce = ({ helpGroupHeading, hidden }) =>
    hidden || helpGroupHeading !== undefined;
  const own = command.options.filter((option) => !isDescribedOnce(option)).map(({ long }) => long);
  expect(own.filter((flag) => !flagsIn(page).has(flag))).toEqual([]);
});

test("the manual has every option, and none that does not exist", () => {
  const real = flagsIn(commands.map((command) => command.helpInformation()).join("\n"));
  const ofOtherPrograms = ["--release", "--target", "--no-file-parallelism"];
  const manual = pages.filter((page) => !["architecture", "benchmarks"].includes(page));
  expect(flagsIn(manual.map(doc).join("\n"))).toEqual(new Set([...real, ...ofOtherPrograms]));
});

test("the manual has every error code with its exit status, and every board", () => {
  for (const [code, { status }] of Object.entries(definitions))
    expect(doc("errors")).toMatch(new RegExp(`^\\| ${status} +\\| \`${code}\``, "m"));
  for (const name of knownBoards.keys()) expect(doc("boards")).toContain(`\`${name}\``);
});

test("every link leads to a page and a heading, and no line is too wide for a diff", () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replaceAll(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  for (const file of ["README.md", ...pages.map((page) => `docs/${page}.md`)]) {
    const text = readFileSync(file, "utf8");
    expect(
      text.split("\n").filter((line) => line.length > 120),
      file,
    ).toEqual([]);
    for (const [, path, anchor] of text.matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = readFileSync(path ? resolve(dirname(file), path) : file, "utf8");
      expect([undefined, ...anchorsOf(target)], `${file}: ${path}`).toContain(anchor);
    }
  }
});

const examples = [
  ...doc("library").matchAll(/^## (.+)\n[^#]*?```ts\n([^]*?)```\n+```text\n([^]*?)```/gm),
];

test("every example of the library is followed by its output", () => {
  expect(examples).toHaveLength(doc("library").match(/```ts/g).length);
});

test.for(examples.map((match) => match.slice(1)))(
  "the example under `%s` compiles and prints what it says",
  async ([, code, output]) => {
    const cli = sandbox();
    cli.copy("small.tab");
    cli.write("package.json", '{ "type": "module" }');
    mkdirSync(cli.file("node_modules"));
    symlinkSync(resolve("."), cli.file("node_modules/tockloader-ts"));
    expect(await typeErrors(cli.write("example.ts", code))).toEqual([]);
    cli.write("example.js", (await transform(code, { loader: "ts" })).code);
    const run = execa({ cwd: cli.file("."), timeout: 100_000, stripFinalNewline: false });
    expect((await run(process.execPath, ["example.js"], { env: cli.env })).stdout).toBe(output);
  },
);

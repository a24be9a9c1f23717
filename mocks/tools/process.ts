// A stand-in runs inside the process that made its bench, since starting Node for each launch
// would take most of a test's time. What is on PATH is a small bash client: it sends its
// arguments here, and runs the shell commands that it gets back.
import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { delimiter, join } from "node:path";

/** One launch, as its stand-in sees it. */
export interface Process {
  readonly tool: string;
  readonly args: string[];
  readonly cwd: string;
  print(text: string, stream?: "stdout" | "stderr"): void;
  /** Gives undefined at the end of the input, or once the client has been killed. */
  readLine(): Promise<string | undefined>;
  /** Resolves when the client has gone. */
  readonly gone: Promise<unknown>;
}

export interface Launcher {
  /** The text of the executable for a tool. */
  clientFor(tool: string): string;
  /** Ends every client that is still waiting. */
  stop(): Promise<void>;
}

const running = new AsyncLocalStorage<Process>();
let launchCount = 0;

export function currentProcess(): Process {
  const current = running.getStore();
  if (!current) throw new Error("No stand-in is running.");
  return current;
}

const BASH = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "bash"))
  .find(existsSync);

function quote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** `main` gives the exit status. */
export async function startLauncher(main: (launch: Process) => Promise<number>): Promise<Launcher> {
  // Stand-ins write files, so other users of this machine must not be able to call them.
  const secret = randomUUID();
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
    void serve(socket, secret, main);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const address = server.address();
  const port = typeof address === "object" && address ? address.port : 0;
  return {
    clientFor: (tool) => `#!${BASH}
exec 3<>/dev/tcp/127.0.0.1/${port}
printf '%s\\0' ${secret} ${tool} "$PWD" $# "$@" >&3
while IFS= read -r -d '' step <&3; do eval "$step"; done
exit 1
`,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

async function serve(
  socket: Socket,
  secret: string,
  main: (launch: Process) => Promise<number>,
): Promise<void> {
  const gone = new Promise((resolve) => socket.on("close", resolve));
  const words = wordsFrom(socket);
  const next = async (): Promise<string> => (await words.next()).value ?? "";
  const send = (step: string): void => void socket.write(`${step}\0`);
  if ((await next()) !== secret) return void socket.destroy();
  const [tool, cwd, count] = [await next(), await next(), Number(await next())];
  const args: string[] = [];
  while (args.length < count) args.push(await next());
  const launch: Process = {
    tool,
    args,
    cwd,
    gone,
    print: (text, stream) => send(`printf %s ${quote(text)}${stream === "stderr" ? " >&2" : ""}`),
    async readLine() {
      send(`IFS= read -r line && line=+$line || line=; printf '%s\\0' "$line" >&3`);
      const answer = await next();
      return answer.startsWith("+") ? answer.slice(1) : undefined;
    },
  };
  send(`exit ${await runAs(launch, main)}`);
}

async function runAs(launch: Process, main: (launch: Process) => Promise<number>): Promise<number> {
  launchCount++;
  try {
    return await running.run(launch, () => main(launch));
  } finally {
    // While the storage is on, it slows every promise in this process.
    if (--launchCount === 0) running.disable();
  }
}

async function* wordsFrom(socket: Socket): AsyncGenerator<string, undefined> {
  let rest = "";
  try {
    for await (const text of socket.setEncoding("utf8")) {
      const words = `${rest}${text}`.split("\0");
      rest = words.pop() ?? "";
      yield* words;
    }
  } catch {
    // A killed client resets the connection.
  }
}

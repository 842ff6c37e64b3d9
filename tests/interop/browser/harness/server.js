// A real server in a folder of its own.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

import { until } from "./waiting.js";

/** Listens on a free port of loopback, and gives the port. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer());
  const ports = await Promise.all(servers.map(listen));
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** `settings` is TOML that begins within `[server]`. */
export async function startServer(settings) {
  const folder = await mkdtemp(join(tmpdir(), "ermine-browser-"));
  const config = join(folder, "ermine.toml");
  const [ircPort, webPort] = await freePorts(2);
  await writeFile(join(folder, "motd"), "Be <b>kind</b>.\n");
  await writeFile(
    config,
    `
    listen = [{ address = "127.0.0.1:${ircPort}" }]
    web.address = "127.0.0.1:${webPort}"
    lookup = { dns = false, ident = false }
    [server]
    motd = "motd"
    ${settings}`,
  );
  const child = spawn(process.env.ERMINE, ["run", "--config", config], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(child, "exit");
  const server = {
    ircPort,
    webPort,
    log: "",
    control: async (...words) =>
      (await promisify(execFile)(process.env.ERMINE, [...words, "--config", config])).stdout,
    async stop() {
      child.kill();
      await exited;
      await rm(folder, { recursive: true });
    },
  };
  child.stderr.on("data", (bytes) => (server.log += bytes));
  try {
    await until(
      () => [ircPort, webPort].every((port) => server.log.includes(`127.0.0.1:${port}`)),
      () => server.log,
    );
  } catch (error) {
    await server.stop();
    throw error;
  }
  return server;
}

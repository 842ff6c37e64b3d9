// The network between a browser and the server, which a test can break.

import { connect, createServer } from "node:net";

import { listen } from "./server.js";

export async function startRelay(targetPort) {
  const sockets = new Set();
  /** While the network is down new connections hang, as they do on a real one. */
  let held = null;
  const track = (socket) => {
    sockets.add(socket);
    return socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
  };
  const pass = (near) => near.pipe(track(connect(targetPort, "127.0.0.1"))).pipe(near);
  const server = createServer((near) => (held ? held.push(track(near)) : pass(track(near))));
  return {
    port: await listen(server),
    cut() {
      held = [];
      sockets.forEach((socket) => socket.destroy());
    },
    /** The present connections carry nothing more, and neither end is told. */
    stall() {
      sockets.forEach((socket) => socket.unpipe());
    },
    mend() {
      held.forEach(pass);
      held = null;
    },
    stop() {
      this.cut();
      server.close();
    },
  };
}

const HEAD_BYTES = 4;

/**
 * Length-prefixed frames on a socket. Returns the way to send one. All that are sent in one tick go in one write.
 * @param {import('node:net').Socket} socket
 * @param {(body: Buffer) => void} onFrame
 */
export function framed(socket, onFrame) {
  /** @type {Buffer[]} */
  let chunks = [];
  let held = 0;
  let wanted = HEAD_BYTES;
  socket.on('data', (chunk) => {
    chunks.push(chunk);
    held += chunk.length;
    if (held < wanted) return;
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks, held);
    let at = 0;
    for (;;) {
      wanted = HEAD_BYTES + (held - at < HEAD_BYTES ? 0 : bytes.readUInt32BE(at));
      if (held - at < wanted) break;
      onFrame(bytes.subarray(at + HEAD_BYTES, at + wanted));
      at += wanted;
    }
    held -= at;
    chunks = held > 0 ? [bytes.subarray(at)] : [];
  });

  /** @type {Buffer[]} */
  let outgoing = [];
  const flush = () => {
    socket.write(Buffer.concat(outgoing));
    outgoing = [];
  };
  /** @param {Buffer} body */
  return (body) => {
    if (outgoing.length === 0) process.nextTick(flush);
    const head = Buffer.allocUnsafe(HEAD_BYTES);
    head.writeUInt32BE(body.length);
    outgoing.push(head, body);
  };
}

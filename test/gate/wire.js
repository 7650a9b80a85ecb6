// HTTP/1.1 as bare bytes, so that no library tidies what the tests compare.

/** Each character is one byte. */
export function buildMessage(line, headers = [], body = '') {
  const head = [line, ...headers.map(([name, value]) => `${name}: ${value}`), '', ''].join('\r\n');
  return Buffer.concat([Buffer.from(head, 'latin1'), Buffer.from(body, 'latin1')]);
}

export function buildSizedMessage(line, headers = [], body = '') {
  return buildMessage(line, [...headers, ['Content-Length', String(body.length)]], body);
}

export function buildChunkedMessage(...chunks) {
  const parts = chunks.map((chunk) => `${chunk.length.toString(16)}\r\n${chunk}\r\n`);
  return `${parts.join('')}0\r\n\r\n`;
}

export function getValues({ headers }, name) {
  return headers.filter(([key]) => key.toLowerCase() === name).map(([, value]) => value);
}

/** Reads one message. `whole` is false if the connection closed first. */
export function readMessage(socket, { bodiless = false } = {}) {
  return new Promise((resolve) => {
    let text = '';
    let wanted = 0;
    const stop = (result) => {
      socket.off('data', read).off('close', closed);
      resolve(result);
    };
    const closed = () => stop(parse(text, bodiless));
    const read = (chunk) => {
      text += chunk.toString('latin1');
      if (text.length < wanted) return;
      const sofar = parse(text, bodiless);
      wanted = sofar.size ?? 0;
      if (sofar.whole) stop(sofar);
    };
    socket.on('data', read).on('close', closed).resume();
  });
}

function parse(text, bodiless) {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return { raw: text, whole: false };
  const [line, ...lines] = text.slice(0, end).split('\r\n');
  const headers = lines.map((line) => /^([^:]*): ?([^]*)$/.exec(line).slice(1));
  const head = { raw: text, line, status: Number(line.split(' ')[1]), headers };
  const rest = text.slice(end + 4);
  if (bodiless) return { ...head, body: rest, whole: true };
  if (getValues(head, 'transfer-encoding').length > 0) return { ...head, ...unchunk(rest) };
  const length = Number(getValues(head, 'content-length')[0] ?? 0);
  return { ...head, body: rest, size: end + 4 + length, whole: rest.length >= length };
}

function unchunk(text) {
  let body = '';
  for (let at = 0; ;) {
    const start = text.indexOf('\r\n', at) + 2;
    const size = parseInt(text.slice(at, start), 16);
    if (start < 2 || start + size + 2 > text.length) return { body, whole: false };
    if (size === 0) return { body, whole: true };
    body += text.slice(start, start + size);
    at = start + size + 2;
  }
}

// The ways in which generated apps write a response. Each takes the response's `fields`, whose values
// are numbers, texts or lists of texts or rows, and an `error` text if it reports one.
import { escapeUTF8 as escape } from 'entities';
import { LargeInteger } from './quantities.js';

/** An item of a list: an object in JSON, a message in Protocol Buffers, and one line elsewhere. */
export class Row {
  constructor(fields) {
    Object.assign(this, fields);
  }

  toString() {
    return Object.values(this).join(': ');
  }
}

const each = (fields, write, between = '') =>
  Object.entries(fields)
    .map(([name, value]) => write(name, value))
    .join(between);
const json = (fields, error) => JSON.stringify({ ...fields, error });
const alert = (error) => (error ? `<div class="error" role="alert">${error}</div>` : '');
const items = (tag, list) => list.map((item) => `<${tag}>${item}</${tag}>`).join('');
const shown = (value) => (Array.isArray(value) ? `<ul>${items('li', value)}</ul>` : value);
const markup = (fields, error) =>
  `${alert(error)}<dl>${each(fields, (name, value) => `<dt>${name}</dt><dd>${shown(value)}</dd>`)}</dl>`;

const LINKS = ['home', 'news', 'help', 'terms'].map((to) => `<a href="/${to}">${to}</a>`).join(' ');
const page = (main, rest = '') => [
  'text/html; charset=utf-8',
  `<!doctype html><html><head><title>Acme</title><link rel="icon" href="data:,"></head><body>
<nav>${LINKS}</nav><main>${main}</main><footer>© Acme 2024</footer>${rest}</body></html>`,
];

/** React's rows for a Next.js action, in which `E` marks one that threw. */
const flightRows = (fields, error) =>
  `0:{"a":"$@1","f":"","b":"build"}\n` +
  (error
    ? `1:E${JSON.stringify({ digest: '2718281828', message: error })}\n`
    : `1:${json(fields)}\n`);

const encodeVarint = (value) =>
  value < 128n ? [Number(value)] : [Number(value % 128n) + 128, ...encodeVarint(value / 128n)];

function encodeField(number, value) {
  const tag = (wireType) => encodeVarint(BigInt(number * 8 + wireType));
  if (Number.isInteger(value) || value instanceof LargeInteger) {
    const integer = BigInt(String(value));
    return [...tag(0), ...encodeVarint(integer < 0n ? -2n * integer - 1n : 2n * integer)];
  }
  if (typeof value === 'number')
    return [...tag(1), ...new Uint8Array(Float64Array.of(value).buffer)];
  const bytes = value instanceof Row ? encodeMessage(value) : Buffer.from(value);
  return [...tag(2), ...encodeVarint(BigInt(bytes.length)), ...bytes];
}

const encodeMessage = (fields) =>
  Object.values(fields).flatMap((value, index) =>
    [value].flat().flatMap((item) => encodeField(index + 1, item)),
  );
const grpcFrame = (flag, bytes) => [flag, 0, 0, bytes.length >> 8, bytes.length % 256, ...bytes];

export const FORMATS = {
  json: (fields, error) => ['application/json', json(fields, error)],
  graphql: (fields, error) => [
    'application/json',
    JSON.stringify(error ? { errors: [{ message: error }], data: null } : { data: { it: fields } }),
  ],
  text: (fields, error) => [
    'text/plain; charset=utf-8',
    (error ? `Error: ${error}\n` : '') + each(fields, (name, value) => `${name}: ${value}\n`),
  ],
  html: (fields, error) => page(markup(fields, error)),
  'react-stream': (fields, error) =>
    page(
      '<!--$?--><template id="B:0"></template><p>…</p><!--/$-->',
      error
        ? `<script>$RX("B:0","2718281828",${JSON.stringify(error)})</script>`
        : `<div hidden id="S:0">${markup(fields)}</div><script>$RC("B:0","S:0")</script>`,
    ),
  turbo: (fields, error) => [
    'text/vnd.turbo-stream.html; charset=utf-8',
    `<turbo-stream action="update" target="box"><template>${markup(fields, error)}</template></turbo-stream>`,
  ],
  'data-attributes': (fields, error) =>
    page(
      `<div id="app" ${each({ ...fields, ...(error && { error }) }, (name, value) => `data-${name}="${value}"`, ' ')}></div>`,
    ),
  'json-in-attribute': (fields, error) =>
    page(`<div id="app" data-page="${escape(`{"props":${json(fields, error)}}`)}"></div>`),
  'json-in-script': (fields, error) =>
    page('', `<script id="data" type="application/json">{"props":${json(fields, error)}}</script>`),
  'script-literals': (fields, error) => {
    const literal = (value) => JSON.stringify(value).replaceAll('"', "'");
    const all = { ...fields, ...(error && { error }) };
    const state = each(all, (name, value) => `${name}: ${literal(value)}`, ', ');
    return page('', `<script>window.state = { ${state} }; start(window.state);</script>`);
  },
  'html-in-script': (fields, error) => [
    'text/javascript; charset=utf-8',
    `$('#box').html('${markup(fields, error).replace(/["/]/g, '\\$&')}');`,
  ],
  'action-rows': (fields, error) => ['text/x-component', flightRows(fields, error)],
  events: (fields, error) => [
    'text/event-stream',
    `retry: 3000\n\nevent: ${error ? 'error' : 'result'}\ndata: ${JSON.stringify(error ? { message: error } : fields)}\n\n`,
  ],
  'socket-io': (fields, error) => [
    'text/plain; charset=UTF-8',
    `42/shop,["result",${json(fields, error)}]`,
  ],
  xml: (fields, error) => {
    const element = (name, value) =>
      `<${name}>${Array.isArray(value) ? items('item', value) : value}</${name}>`;
    const inside = each({ ...fields, ...(error && { error }) }, element);
    return ['application/xml', `<?xml version="1.0" encoding="UTF-8"?><reply>${inside}</reply>`];
  },
  'field-values': (fields, error) => {
    const field = (name, value) =>
      Array.isArray(value)
        ? `<textarea name="${name}">${value.join('\n')}</textarea>`
        : `<input name="${name}" value="${value}">`;
    return page(`<form method="post">${alert(error)}${each(fields, field)}</form>`);
  },
  'grpc-web': (fields, error) => {
    const trailers = error
      ? `grpc-status:13\r\ngrpc-message:${encodeURIComponent(error)}\r\n`
      : 'grpc-status:0\r\n';
    const frames = [
      ...(error ? [] : grpcFrame(0, encodeMessage(fields))),
      ...grpcFrame(128, Buffer.from(trailers)),
    ];
    return ['application/grpc-web+proto', Buffer.from(frames)];
  },
};

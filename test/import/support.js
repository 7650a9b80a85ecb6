import { importRequests } from '../../server/import/index.ts';
import { parseScenario } from '../../server/scenario/index.ts';

export function importText(text, options = {}) {
  return importRequests([Buffer.from(text)], { title: 'export', ...options });
}

/** The import of a text, and `read`: its scenario as a run would read it. */
export async function importRecording(text, options = {}) {
  const result = await importText(text, options);
  const env = { ...result.secrets, ...options.env };
  return { ...result, read: parseScenario(result.scenario, { env }) };
}

const listed = (headers = {}) => Object.entries(headers).map(([name, value]) => ({ name, value }));

/** `line` is such as `POST /cart`. A body or a response that is not text is JSON. */
export function createEntry(
  line,
  { headers, form, body, status = 200, reply = '', replyHeaders, type } = {},
) {
  const [method, path] = line.split(' ');
  const text = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
  const postData = form
    ? { mimeType: 'application/x-www-form-urlencoded', text: String(new URLSearchParams(form)) }
    : body && { mimeType: 'application/json', text: text(body) };
  return {
    _resourceType: type,
    request: {
      method,
      url: new URL(path, 'https://shop.test').href,
      headers: listed(headers),
      postData,
    },
    response: { status, headers: listed(replyHeaders), content: { text: text(reply) } },
  };
}

export const createHar = (...entries) => JSON.stringify({ log: { version: '1.2', entries } });

// The fields that a response has outside its body.
import { getHeaderValue } from '../../../protocol/headers.ts';
import { isSignInPage } from '../../support/auth-requests.ts';
import { createField, type Field, TOP } from '../bodies/fields.ts';
import type { ObservedResponse } from './response.ts';

export const STATUS = 'Status';
export const LOCATION = 'Location';
export const SIGN_IN = 'Sign-in';

/** HTTP defines these to describe the connection, or the bytes and age of a body that is itself compared. */
const TRANSPORT_HEADER =
  /^(?:connection|keep-alive|transfer-encoding|content-(?:length|encoding|range|md5)|(?:content-|repr-)?digest|etag|last-modified|date|age|expires|location)$/i;

/** An `after` step's headers and cookies are part of the state. */
function listHeaderFields({ last }: ObservedResponse): Field[] {
  return (last.response?.headers ?? []).flatMap(([header, value]) => {
    if (TRANSPORT_HEADER.test(header)) return [];
    const cookie = /^set-cookie$/i.test(header) ? /^([^=]*)=([^;]*)/.exec(value) : null;
    const name = cookie?.[1] ?? header.toLowerCase();
    const spot = { ...TOP, fieldPath: `${cookie ? 'cookie' : 'header'}.${name}`, label: name };
    return { ...createField({ ...spot, hidden: true }, cookie?.[2] ?? value), error: false };
  });
}

export const isHeaderField = ({ fieldPath, hidden }: Field): boolean =>
  hidden && /^(?:header|cookie)\./.test(fieldPath);

export function listHeadFields(response: ObservedResponse): Field[] {
  const { first, last } = response;
  const status = createField(
    { ...TOP, fieldPath: STATUS, hidden: true },
    String(last.response?.status),
  );
  const fields: Field[] = last.response ? [{ ...status, template: status.text, values: [] }] : [];
  // Only the final URL of a redirect chain is compared.
  const finalUrl = last.request.url === first.request.url ? undefined : last.request.url;
  const url = getHeaderValue(last.response?.headers ?? [], 'location') ?? finalUrl;
  const location = { ...TOP, fieldPath: LOCATION, label: LOCATION, isAddress: true, hidden: true };
  if (url !== undefined) fields.push(createField(location, url.replace(/^\w+:\/\/[^/]*/, '')));
  if (isSignInPage(first, last))
    fields.push(createField({ ...TOP, fieldPath: SIGN_IN, error: true }, 'the sign-in page'));
  return first.phase === 'after' && first.role === 'step'
    ? [...fields, ...listHeaderFields(response)]
    : fields;
}

import type { Exchange } from '../../../protocol/records.ts';
import type { RatedCookie } from './rate.ts';
import { getShape } from './shape.ts';

const CREDENTIAL =
  /^(?:x-)?(?:(?:(?:access|auth|id|refresh|session|bearer|api|user|login)[-_]?)?token|jwt|sid|session(?:[-_]?(?:id|key))?|api[-_]?key|authorization)$/i;
const MEMBER = /"([\w-]{3,20})"\s*:\s*"([^"\\\s]{8,4000})"/g;
const BODY_CHARS = 20_000;

const CREDENTIAL_MEMBER =
  /(?:token|jwt|sid|session(?:[-_]?id)?|key|authorization)"\s*:\s*"[^"\\\s]{8}/i;

export const isCredentialName = (name: string): boolean => CREDENTIAL.test(name);

/** False if `getIssuedTokens` can find nothing in this UTF-8 body. It is many times faster. */
export function mayHoldTokens(body: Buffer): boolean {
  const firstByte = body[0] ?? 0;
  const mayBeObject = firstByte === 0x7b || firstByte <= 0x20;
  return (
    mayBeObject && body.length <= 3 * BODY_CHARS && CREDENTIAL_MEMBER.test(body.toString('latin1'))
  );
}

/**
 * The credentials that a response hands out in its body or a header. Each is followed like a cookie
 * that may be a session: only one that is new for each user in turn can fail.
 */
export function getIssuedTokens({ response, message }: Exchange): RatedCookie[] {
  if (!response || response.status >= 400 || message) return [];
  const text = response.body.text ?? '';
  const members = text.length <= BODY_CHARS && /^\s*\{/.test(text) ? text.matchAll(MEMBER) : [];
  const named = [...response.headers, ...[...members].map(([, name, value]) => [name, value])];
  return named.flatMap(([name = '', value = '']) => {
    if (!CREDENTIAL.test(name)) return [];
    const shape = getShape(value.replace(/^Bearer /i, ''));
    if (shape !== 'token' && shape !== 'identity') return [];
    return { name, value, parts: [value], shape, rating: 'possible', isToken: true };
  });
}

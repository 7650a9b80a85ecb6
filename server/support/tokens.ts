import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';

/** An unguessable word that is safe in URLs, cookies and host names. */
export function generateToken(bytes = 16): string {
  return randomBytes(bytes).toString('hex');
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A public id for a secret, from which the secret cannot be recovered. */
export function getTokenId(secret: string): string {
  return digest(secret).toString('hex', 0, 8);
}

/** Compares in constant time. */
export function isToken(input: unknown, token: string): boolean {
  return typeof input === 'string' && timingSafeEqual(digest(input), digest(token));
}

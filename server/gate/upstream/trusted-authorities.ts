import { getCACertificates } from 'node:tls';

/** Node's `ca` option replaces all that it trusts, where ours adds to that. */
export function readTrustedAuthorities(ca: string | undefined): string[] | undefined {
  return ca ? [...getCACertificates(), ca] : undefined;
}

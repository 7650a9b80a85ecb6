import type { Failure } from '../../protocol/records.ts';

export const CLIENT_CERTIFICATE =
  'Give a client certificate that it accepts, with --cert FILE and --key FILE.';
export const PROXY_PASSWORD =
  "Give the proxy's name and password: --proxy http://NAME:PASSWORD@HOST:PORT.";
const CLOSED_NETWORK =
  'If it is inside another network, use --proxy URL or --resolve HOST:PORT:ADDRESS.';
/** In TLS 1.3 the alert comes after the handshake, so it can end an exchange at any point. */
const REFUSES_CLIENT = /alert (\w+ certificate|certificate \w+|unknown ca)/;

/** The cause of a failure, and its fix. */
export function explainFailure({ kind, message }: Failure, origin: string): string {
  if (kind !== 'proxy' && REFUSES_CLIENT.test(message)) {
    return `The target at ${origin} refused the connection (${message}). ${CLIENT_CERTIFICATE}`;
  }
  if (message.includes('HTTP_1_1_REQUIRED')) {
    return `The target at ${origin} refuses HTTP/2 for this request (${message}). Use --http 1.1.`;
  }
  switch (kind) {
    case 'unreachable':
      // What OpenSSL makes of a plain HTTP response to its greeting.
      if (/wrong version number|packet length too long/.test(message)) {
        return `Cannot reach ${origin}: it does not speak TLS. Use ${origin.replace('https', 'http')}.`;
      }
      return `Cannot reach ${origin} (${message}). ${fixForUnreachable(message)}`;
    case 'proxy':
      return `Cannot reach ${origin} through the proxy (${message}). ${fixForProxy(message)}`;
    case 'certificate':
      return `Cannot trust the certificate of ${origin} (${message}). Name its authority with --ca FILE, or use --insecure.`;
    case 'timeout':
      return `The target at ${origin} did not finish: ${message}. Allow it longer with --timeout.`;
    case 'unsent':
      return `The target at ${origin} ended the connection before the request was whole (${message}).`;
    default:
      return `The target at ${origin} gave no whole response (${message}).`;
  }
}

/** The fix for a 401 whose `WWW-Authenticate` headers offer only schemes that Startgate cannot answer. */
export function getFixForChallenge(challenges: string[]): string | undefined {
  const unquoted = challenges.join(',').replace(/"(?:[^"\\]|\\.)*"/g, '');
  const schemes = [...unquoted.matchAll(/(?:^|,)\s*([a-z]+)(?=\s+[^=\s]|\s*(?:,|$))/gi)].map(
    ([, scheme = '']) => scheme,
  );
  if (
    schemes.length === 0 ||
    !schemes.every((scheme) => /^(digest|ntlm|negotiate)$/i.test(scheme))
  ) {
    return undefined;
  }
  return (
    `It asks for ${[...new Set(schemes)].join(' or ')} authentication, which Startgate cannot answer. ` +
    "Allow Basic on this server and put NAME:PASSWORD@ in the target's URL, or aim at the app behind it."
  );
}

function fixForUnreachable(message: string): string {
  // TLS 1.2 has no alert of its own for a missing certificate.
  if (/alert handshake failure|closed during its handshake/.test(message)) {
    return `The target may want a client certificate. ${CLIENT_CERTIFICATE}`;
  }
  if (/ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|ETIMEDOUT|no answer/.test(message)) {
    return `Check the URL, and that the target is up. ${CLOSED_NETWORK}`;
  }
  return 'Start the target, or correct the URL.';
}

function fixForProxy(message: string): string {
  if (message.includes('answered 407')) return PROXY_PASSWORD;
  if (message.includes('answered')) return 'Check the URL, and that the proxy may connect to it.';
  if (/certificate/i.test(message)) return "Name the proxy's authority with --ca FILE.";
  return "Check the proxy's address, and that it is up.";
}

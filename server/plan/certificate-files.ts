import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Settings } from '../../protocol/run-options.ts';

type Certificates = Pick<Settings, 'ca' | 'cert' | 'key'>;

const CERTIFICATE = /-----BEGIN (?:TRUSTED )?CERTIFICATE-----[^-]+-----END [A-Z ]+-----/g;

interface Pem {
  /** The file's path, or another name for it in error messages. */
  name: string;
  flag: string;
  text: string;
}

/** The PEM text of each file, with nothing else that the file held. */
export function readCertificates(paths: Certificates): Certificates {
  return checked(paths, (name, flag) => ({ name, flag, text: read(name, flag) }));
}

/** Like `readCertificates`, but takes the files' contents, as the dashboard sends them. */
export function checkCertificates(texts: Certificates): Certificates {
  return checked(texts, (text, flag) => ({ name: 'the chosen file', flag, text }));
}

function checked(
  certificates: Certificates,
  open: (input: string, flag: string) => Pem,
): Certificates {
  const [authorities, cert, key] = (['ca', 'cert', 'key'] as const).map((name) =>
    certificates[name] === undefined ? undefined : open(certificates[name], `--${name}`),
  );
  const ca = authorities && parseCertificates(authorities);
  if (!cert) {
    if (!key) return { ca };
    throw new InputError('--key is the key of a client certificate. Add --cert FILE.');
  }
  const chain = parseCertificates(cert);
  const secret = parsePrivateKey(key ?? cert);
  if (!new X509Certificate(chain).checkPrivateKey(secret)) {
    throw new InputError(
      `The key in ${(key ?? cert).name} is not that of the certificate in ${cert.name}. Give the two that were made together.`,
    );
  }
  return { ca, cert: chain, key: secret.export({ type: 'pkcs8', format: 'pem' }).toString() };
}

function parseCertificates({ name, flag, text: whole }: Pem): string {
  if (isPkcs12(name, whole)) {
    throw new InputError(
      `Cannot use ${name} for ${flag}: it is a PKCS #12 bundle. Convert it to PEM, and give that: openssl pkcs12 -in FILE.p12 -out FILE.pem -nodes`,
    );
  }
  const text = whole.match(CERTIFICATE)?.join('\n') ?? '';
  try {
    new X509Certificate(text);
    return text;
  } catch {
    throw new InputError(
      `Cannot use ${name} for ${flag}: it holds no certificate. Give a PEM file.`,
    );
  }
}

/** Detects PKCS #12 by file name, or by a DER sequence that starts with version 3. */
function isPkcs12(name: string, text: string): boolean {
  const versioned = text.startsWith('0') && text.slice(2, 8).includes('\x02\x01\x03');
  return !text.includes('-----BEGIN') && (versioned || /\.(p12|pfx)$/i.test(name));
}

function parsePrivateKey({ name, flag, text }: Pem): KeyObject {
  // OpenSSL would ask for the passphrase at the terminal.
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throw new InputError(
      `Cannot use ${name} for ${flag}: its key has a passphrase. Write a copy without one: openssl pkey -in FILE -out plain.key`,
    );
  }
  try {
    return createPrivateKey(text);
  } catch {
    const fix = flag === '--key' ? 'Give a PEM file.' : 'Add --key FILE.';
    throw new InputError(`Cannot use ${name} for ${flag}: it holds no private key. ${fix}`);
  }
}

function read(path: string, flag: string): string {
  try {
    if (statSync(path).size > LIMITS.scenarioBytes) throw new Error('it is too large');
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new InputError(
      `Cannot use ${path} for ${flag}: ${getErrorMessage(error)}. Give a PEM file.`,
    );
  }
}

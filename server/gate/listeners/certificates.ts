import 'reflect-metadata';
import { createHash, KeyObject } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import * as x509 from '@peculiar/x509';

/** Signs for any host with keys that exist only in this process's memory. */
export interface Authority {
  /** Its own certificate. */
  pem: string;
  /** The hash of the key in every host's certificate, for Chromium to trust. */
  spki: string;
  issue(host: string): Promise<{ cert: string; key: string }>;
  getContext(host: string): Promise<SecureContext>;
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 24 * 60 * 60 * 1000;

export async function createAuthority(): Promise<Authority> {
  const generate = (): Promise<CryptoKeyPair> =>
    crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const [keys, hostKeys] = await Promise.all([generate(), generate()]);
  const common = {
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + 90 * DAY),
    signingAlgorithm: ALGORITHM,
  };
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...common,
    name: 'CN=Startgate',
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  });
  const asKey = (key: CryptoKey): KeyObject => KeyObject.from(key);
  const key = asKey(hostKeys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  const publicKey = asKey(hostKeys.publicKey).export({ type: 'spki', format: 'der' });

  const issue: Authority['issue'] = async (host) => {
    const certificate = await x509.X509CertificateGenerator.create({
      ...common,
      subject: 'CN=Startgate target',
      issuer: root.subject,
      publicKey: hostKeys.publicKey,
      signingKey: keys.privateKey,
      extensions: [
        new x509.SubjectAlternativeNameExtension([
          { type: isIP(host) ? 'ip' : 'dns', value: host },
        ]),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      ],
    });
    return { cert: certificate.toString('pem'), key };
  };
  const contexts = new Map<string, Promise<SecureContext>>();
  return {
    pem: root.toString('pem'),
    spki: createHash('sha256').update(publicKey).digest('base64'),
    issue,
    getContext(host) {
      return contexts.getOrInsertComputed(host, () => issue(host).then(createSecureContext));
    },
  };
}

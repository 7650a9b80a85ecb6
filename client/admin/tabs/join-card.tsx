import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { create } from 'qrcode';
import { hub } from '../hub/connection.ts';
import { useAtom } from '../ui/atom.ts';
import { Card } from '../ui/card.tsx';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';

/** The blank border that scanners need, in modules. */
const QUIET = 4;

function QrCode({ text }: { text: string }): VNode {
  const { side, path } = useMemo(() => {
    const { size, data } = create(text).modules;
    const squares = [...data].map((dark, at) =>
      dark ? `M${QUIET + (at % size)} ${QUIET + Math.floor(at / size)}h1v1h-1z` : '',
    );
    return { side: size + 2 * QUIET, path: squares.join('') };
  }, [text]);
  return (
    <svg
      class="qr"
      role="img"
      aria-label="QR code of the join link"
      viewBox={`0 0 ${side} ${side}`}
    >
      <path d={path} />
    </svg>
  );
}

export function JoinCard(): VNode | null {
  const info = useAtom(hub);
  const [copied, setCopied] = useState(false);
  if (!info) return null;
  const copy = (): void => {
    navigator.clipboard.writeText(info.tabLink).then(
      () => setCopied(true),
      () => setCopied(false),
    );
  };
  return (
    <Card title="Join link">
      <div class="join">
        <QrCode text={info.tabLink} />
        <div class="stack tight">
          <p>
            <a href={info.tabLink} target="_blank" rel="noopener noreferrer">
              {info.tabLink}
            </a>
          </p>
          <p class="muted small">Testers open it, and keep that tab open.</p>
          {/* Browsers offer the clipboard only to localhost and HTTPS. */}
          {isSecureContext && (
            <button onClick={copy} onBlur={() => setCopied(false)}>
              <Icon name={copied ? 'clean' : 'copy'} /> {copied ? 'Copied' : 'Copy link'}
            </button>
          )}
        </div>
      </div>
      {!info.lan && (
        <Notice tone="info">
          Only this machine can reach the hub. For phones and other devices, start it with{' '}
          <code class="flag">--lan</code>.
        </Notice>
      )}
    </Card>
  );
}

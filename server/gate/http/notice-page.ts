import { escapeUTF8 } from 'entities';
import type { Header } from '../../../protocol/records.ts';
import { generateToken } from '../../support/tokens.ts';
import type { PageResponse } from './own-page.ts';

export interface Notice {
  heading: string;
  text: string;
  link?: { href: string; text: string };
  /** Startgate's own markup for the start of the page, and its own script for the end. */
  head?: string;
  script?: string;
}

const STYLE =
  'body{max-width:32rem;margin:15vh auto;padding:0 1rem;font:1rem/1.5 system-ui,sans-serif;' +
  'overflow-wrap:anywhere}a{display:inline-block;padding:.6rem 0;font-weight:600}';

/** A page of the gate's own for a person to read, with a way on from it. */
export function sendNoticePage(
  response: PageResponse,
  status: number,
  { heading, text, link, head = '', script = '' }: Notice,
  extra: readonly Header[] = [],
): void {
  if (response.headersSent || response.destroyed) return void response.end();
  const nonce = generateToken(8);
  const anchor = link ? `<a href="${escapeUTF8(link.href)}">${escapeUTF8(link.text)}</a>` : '';
  const body = Buffer.from(
    `<!doctype html>${head}<html lang="en-GB"><meta name="viewport" content="width=device-width">` +
      '<meta name="color-scheme" content="light dark"><title>Startgate</title>' +
      `<link rel="icon" href="data:,"><style nonce="${nonce}">${STYLE}</style>` +
      `<main><h1>${escapeUTF8(heading)}</h1><p>${escapeUTF8(text)}</p>${anchor}</main>` +
      `<script nonce="${nonce}">${script}</script></html>`,
  );
  const policy = `default-src 'none'; img-src data:; connect-src *; style-src 'nonce-${nonce}'; script-src 'self' 'nonce-${nonce}'`;
  const headers: Header[] = [
    ['Content-Type', 'text/html; charset=utf-8'],
    ['Content-Length', String(body.length)],
    ['Content-Security-Policy', policy],
    ['Cache-Control', 'no-store'],
    ...extra,
  ];
  response.writeHead(status, 'Startgate', headers.flat()).end(body);
}

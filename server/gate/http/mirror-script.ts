import { escapeAttribute } from 'entities';
import { LISTENER_PATH } from '../../../protocol/listener.ts';
import type { MirrorPage, MirrorLocations } from '../../../protocol/mirror-url.ts';
import { generateToken } from '../../support/tokens.ts';
import type { TargetOrigins } from './target-origins.ts';

const SCRIPT_DIRECTIVE = /(^|[;,])(\s*(?:script-src(?:-elem)?|default-src)(?=[\s;,]|$))([^;,]*)/gi;
const CONNECT_DIRECTIVE = /(^|[;,])(\s*(?:connect|default)-src(?=[\s;,]|$))([^;,]*)/gi;

/** The element that loads the mirror's script in a page of `origin`. */
export function formatScriptTag(
  { home, mirror, origins: { site, named } }: MirrorLocations & { origins: TargetOrigins },
  origin: string,
  window: MirrorPage['window'],
): { tag: string; nonce: string } {
  const page: MirrorPage = { home, mirror, origin, site, named: [...named], window };
  const nonce = generateToken(8);
  const data = escapeAttribute(JSON.stringify(page));
  const tag = `<script src="${LISTENER_PATH}mirror.js" nonce="${nonce}" data-page="${data}"></script>`;
  return { tag, nonce };
}

/** A nonce would turn off a policy's `'unsafe-inline'`, and `'strict-dynamic'` heeds nothing else. */
export function allowScript(policy: string, mirror: string, nonce: string): string {
  return withSource(policy, SCRIPT_DIRECTIVE, (sources) =>
    /'strict-dynamic'/i.test(sources) ? `'nonce-${nonce}'` : mirror + LISTENER_PATH,
  );
}

/** Lets that script reach the mirror's own pages and its socket. */
export function allowConnections(policy: string, mirror: string): string {
  const listenerUrl = mirror + LISTENER_PATH;
  return withSource(
    policy,
    CONNECT_DIRECTIVE,
    () => `${listenerUrl} ${listenerUrl.replace(/^http/, 'ws')}`,
  );
}

function withSource(policy: string, directive: RegExp, source: (had: string) => string): string {
  return policy.replace(
    directive,
    (_, before: string, name: string, sources: string) =>
      `${before}${name}${sources.replace(/'none'/i, '')} ${source(sources)}`,
  );
}

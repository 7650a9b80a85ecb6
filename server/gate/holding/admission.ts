// Whether a page's request is one that the target's own code answers, and so waits for a wave.
import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { matchesPattern, parsePattern, type Pattern } from '../../../protocol/pattern.ts';
import type { Header } from '../../../protocol/records.ts';
import { getRequestKind, STATIC_TYPE } from '../../../protocol/request-kind.ts';
import type { WaveRules } from '../../../protocol/run-options.ts';
import type { TargetOrigins } from '../http/target-origins.ts';
import type { Outgoing } from '../upstream/send.ts';

export interface Admission {
  /** An app request to one of the target's origins. */
  app: boolean;
  /** Why it passes at once, though it is no static file. */
  unheld?: string;
}

export class Admissions {
  private readonly origins: TargetOrigins;
  private readonly waves: boolean;
  private readonly except: Pattern[];
  private readonly include: Pattern[];

  /** Without `rules`, waves are off. */
  constructor(origins: TargetOrigins, rules?: WaveRules) {
    this.origins = origins;
    this.waves = rules !== undefined;
    this.except = rules?.except?.map(parsePattern) ?? [];
    this.include = rules?.include?.map(parsePattern) ?? [];
  }

  /** `firstWave` tells that it may be the first request of an action, which waits even with waves off. */
  of(request: Outgoing, { redirect = false, firstWave = false }): Admission {
    const { method, origin, path, headers } = request;
    const matches = (pattern: Pattern): boolean => matchesPattern(pattern, method, origin + path);
    const kind = getRequestKind({ method, url: path, headers });
    // A browser sends nothing more until its preflight is answered, and remembers the answer.
    if (kind === 'preflight') return { app: false };
    if (!redirect && kind === 'file' && !this.include.some(matches)) return { app: false };
    if (!this.origins.has(origin)) {
      return {
        app: false,
        unheld: "It is not at one of the target's origins. Add it with --origin.",
      };
    }
    if (!this.waves && !firstWave) return { app: true, unheld: 'Waves are off.' };
    if (this.except.some(matches)) return { app: true, unheld: 'It is under "except".' };
    const size = Number(getHeaderValue(headers, 'content-length') ?? 0);
    if (size > LIMITS.requestBodyBytes || getHeaderValue(headers, 'transfer-encoding')) {
      return { app: true, unheld: 'Its body is streamed, or too large to hold.' };
    }
    return { app: true };
  }
}

/** For a request that did not say what it was for: a script's address need not end in `.js`. */
export function isProvedStatic({ headers }: Outgoing, response: readonly Header[]): boolean {
  if (getHeaderValue(headers, 'sec-fetch-dest')) return false;
  return STATIC_TYPE.test(getHeaderValue(response, 'content-type') ?? '');
}

/** Files must not crowd out the requests that are raced. */
export function getMaxRecorded({ app }: Admission): number {
  return app ? LIMITS.appRequestsPerVisit : LIMITS.otherRequestsPerVisit;
}

// Which requests count, of a user whom the gate does not drive: a tester, or a test's function.
import type { VisitRequest } from './visit-request.ts';

export interface OutsideOptions {
  /**
   * Gives a reason if a request is not the user's click. Until all users have clicked, such a
   * request is not held.
   */
  whyNoClick?: (request: VisitRequest) => string | undefined;
  /**
   * Set when the visit repeats earlier visits of its step, which have shown which request is the
   * decisive one.
   */
  repeats?: {
    /** Whether a request only leads up to the decisive one, and so is not held. */
    leadsUp: (request: VisitRequest) => boolean;
    /** The name of its decisive request, if that is a plain read. */
    read?: string;
  };
}

interface OutsideVisit {
  options: { outside?: OutsideOptions };
  progress: { awaitsUser: boolean };
  decisive: VisitRequest | undefined;
}

/** Why an app request is not part of the user's action. Undefined if it is. */
export function getExclusionReason(
  { options, progress }: OutsideVisit,
  request: VisitRequest,
): string | undefined {
  const { outside } = options;
  if (!outside) return undefined;
  // A tester's click may have the URL and the length of a poll, as in GraphQL.
  if ((request.heartbeat && !request.gesture) || request.kind === 'beacon') {
    return 'The page sends it in the background.';
  }
  if (outside.repeats?.leadsUp(request)) return 'It only led up to the race.';
  return progress.awaitsUser ? outside.whyNoClick?.(request) : undefined;
}

/** Whether a request that is held is known to be what the user means to do. */
export function isMeant(visit: OutsideVisit, request: VisitRequest): boolean {
  const { whyNoClick, repeats } = visit.options.outside ?? {};
  if (!visit.progress.awaitsUser) return false;
  if (!repeats) return whyNoClick !== undefined;
  return request === visit.decisive || request.name === repeats.read;
}

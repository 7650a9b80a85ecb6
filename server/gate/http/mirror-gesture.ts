import { GESTURE_HEADER, NO_GESTURE_COOKIE } from '../../../protocol/mirror-window.ts';
import { isPage, toHeaderPairs } from './headers.ts';
import type { TabRequest } from './incoming-request.ts';

/**
 * Whether a request follows its tester's own click or key, by the marks of the mirror's script.
 * Undefined if that script has never run for this tester.
 */
export function followsGesture(request: TabRequest, hasScript: boolean): boolean | undefined {
  const { headers, rawHeaders } = request;
  if (isPage(toHeaderPairs(rawHeaders))) return !headers.cookie?.includes(`${NO_GESTURE_COOKIE}=`);
  if (GESTURE_HEADER in headers) return true;
  return hasScript ? false : undefined;
}

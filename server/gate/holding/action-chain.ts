import { isNavigation } from '../../../protocol/request-kind.ts';
import { getRedirect } from '../http/redirect.ts';
import type { VisitRequest } from './visit-request.ts';

/**
 * The request that stands for an action on a page, and its redirects: its first write, or else its
 * first navigation, or else its first app request. A page may also be polling or reporting.
 */
export function getChainOfAction(requests: readonly VisitRequest[]): VisitRequest[] {
  const ownRequests = requests.filter(({ app, polls }) => app && !polls);
  const meant = ownRequests.filter(({ kind }) => kind !== 'beacon');
  const navigates = ({ recording }: VisitRequest): boolean =>
    isNavigation(recording.request.headers);
  // A page that has been opened may then write, which is its own doing.
  const opened = meant[0] && navigates(meant[0]) ? meant[0] : undefined;
  let last =
    opened ??
    meant.find(({ writes }) => writes) ??
    meant.find(navigates) ??
    meant[0] ??
    ownRequests[0];
  const chain: VisitRequest[] = [];
  while (last) {
    chain.push(last);
    const next = getRedirect(last.recording.response, last.recording.url)?.href;
    last = requests
      .slice(requests.indexOf(last) + 1)
      .find(({ recording }) => recording.url === next);
  }
  return chain;
}

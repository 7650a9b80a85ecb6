// Tells a session's users apart by their credentials, since a test suite gives no other sign.
import { parseCookies } from '../../../protocol/cookie-mark.ts';
import { getHeaderValue, getHeaderValues } from '../../../protocol/headers.ts';
import type { RecordedRequest } from '../../import/recorded.ts';
import { getCookie, isSignIn, isSuccessful } from '../../import/request-roles.ts';

export class UserTracker {
  /** The user to whom each `name=value` cookie was issued, oldest first. Null if several got it. */
  private readonly issuedTo = new Map<string, { user: number | null; serial: number }>();
  /** The users whose credentials are older than the recording. */
  private readonly byCredentials = new Map<string, number>();
  private readonly signedInUsers = new Set<number>();
  private userCount = 0;

  /** Returns a number that is the same for one user's requests. Call it in the recorded order. */
  identify(request: RecordedRequest): number {
    let user = this.findUser(request);
    const issued = getHeaderValues(request.response?.headers ?? [], 'set-cookie')
      .map((line) => line.split(';')[0]?.trim() ?? '')
      .filter((cookie) => !cookie.endsWith('='));
    if (isSignIn(request) && isSuccessful(request) && issued.length > 0) {
      // One browser may sign in to several accounts in turn.
      if (this.signedInUsers.has(user)) user = this.userCount++;
      this.signedInUsers.add(user);
    }
    for (const cookie of issued) {
      const earlier = this.issuedTo.get(cookie);
      if (earlier && earlier.user !== user) earlier.user = null;
      else this.issuedTo.set(cookie, { user, serial: earlier?.serial ?? this.issuedTo.size });
    }
    return user;
  }

  private findUser(request: RecordedRequest): number {
    const createUser = (): number => this.userCount++;
    const authorization = getHeaderValue(request.headers, 'authorization');
    if (authorization) return this.byCredentials.getOrInsertComputed(authorization, createUser);
    const cookies = [...parseCookies(getCookie(request))].map((pair) => pair.join('='));
    const [latest] = cookies
      .flatMap((cookie) => this.issuedTo.get(cookie) ?? [])
      .filter(({ user }) => user !== null)
      .sort((a, b) => b.serial - a.serial);
    if (typeof latest?.user === 'number') return latest.user;
    const older = cookies.filter((cookie) => !this.issuedTo.has(cookie));
    const isIssuedCookie = getHeaderValue(request.response?.headers ?? [], 'set-cookie');
    if (older.length === 0 && isIssuedCookie) return createUser();
    return this.byCredentials.getOrInsertComputed(older.sort().join('; '), createUser);
  }
}

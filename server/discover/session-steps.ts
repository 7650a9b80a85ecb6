// Writes some of a session's requests as steps, with the importer's captures, for several users.
import type { ScenarioInput, StepInput } from '../scenario/schema.ts';
import {
  getCookie,
  getRedirect,
  isPage,
  isSignIn,
  isWriteOrBeacon,
} from '../import/request-roles.ts';
import { getHeaderValues } from '../../protocol/headers.ts';
import { withReferences } from '../import/scenario-text.ts';
import { SecretValues } from '../import/secret-values.ts';
import { extractSharedHeaders } from '../import/shared-headers.ts';
import { StepWriter } from '../import/step-writer.ts';
import type { WriteContext } from '../import/write/context.ts';
import { writeCookie } from '../import/draft-scenario.ts';
import { mapJson } from '../scenario/map-json.ts';
import { createIdReplacer } from './generated-ids.ts';
import type { ProfiledWrite } from './pairs/write-profile.ts';
import type { SessionRequest } from './record/recorded-write.ts';

export type StepPhase = 'login' | 'before' | 'race';

export class SessionSteps {
  readonly secrets = new SecretValues((name) => name in process.env);
  private readonly session: SessionRequest[];
  private readonly origin: string;
  private readonly writer: StepWriter;

  /** `writes` say which rows the requests created, if the session was recorded with its database. */
  constructor(
    session: SessionRequest[],
    context: Omit<WriteContext, 'fill'>,
    writes: ProfiledWrite[] = [],
  ) {
    this.session = session;
    this.origin = context.origin;
    const replaceId = createIdReplacer(session, writes, (request) => this.writer.add(request));
    this.writer = new StepWriter(session, this.secrets, context, session.length, replaceId);
  }

  /** The values of the steps' `{{env.NAME}}`. */
  get environment(): Record<string, string> {
    return Object.fromEntries(this.secrets.values);
  }

  /** In the recorded order. */
  get requests(): SessionRequest[] {
    return this.session.filter((request) => this.writer.steps.has(request));
  }

  /** Also adds the requests whose responses it takes values from. */
  add(request: SessionRequest): void {
    const earlier = this.session.slice(0, this.session.indexOf(request));
    // The page with the form may set a cookie that the sign-in needs.
    const form = isSignIn(request)
      ? earlier.findLast(
          (each) =>
            each.user === request.user &&
            !isWriteOrBeacon(each) &&
            (isPage(each) || setsCookie(each)),
        )
      : undefined;
    if (form) this.writer.add(form);
    this.writer.add(request);
  }

  /** Adds the sign-in of each user who has a step, or else the request that gave the user a session. */
  addSessionStarts(): void {
    const done = new Set<string>();
    for (let next; (next = this.requests.findLast(({ user }) => !done.has(user)));) {
      const { user } = next;
      done.add(user);
      const own = this.session
        .slice(0, this.session.indexOf(next))
        .filter((each) => each.user === user);
      const start =
        own.findLast(isSignIn) ?? own.find((each) => !getCookie(each) && setsCookie(each));
      if (start) this.add(start);
    }
  }

  toScenario(getPhase: (request: SessionRequest) => StepPhase): {
    requests: SessionRequest[];
    input: ScenarioInput;
  } {
    this.addSessionStarts();
    const { requests, writer } = this;
    const names = [...new Set(requests.map(({ user }) => user))];
    const owners = new Map(
      requests.flatMap((request) =>
        Object.keys(writer.steps.get(request)?.capture ?? {}).map((name) => [name, request.user]),
      ),
    );
    const olderCookies = new Map(names.map((name) => [name, this.findOlderCookies(name)]));
    // `login` takes either cookies or steps, for all users alike.
    const isCookieLogin = olderCookies.values().every(Boolean);
    const formatCookies = (user: string): string =>
      writeCookie(olderCookies.get(user) ?? '', this.secrets);
    const toStep = (request: SessionRequest): StepInput => {
      const { user } = request;
      const step = { ...writer.steps.get(request) };
      if (!isCookieLogin && olderCookies.get(user))
        step.headers = { ...step.headers, Cookie: formatCookies(user) };
      // A sign-in fails if it ends on an error page, which the recorded client may never have opened.
      if (getPhase(request) === 'login' && this.hasUnfollowedRedirect(request))
        step.expect = { status: request.response?.status };
      if (names.length === 1) return step;
      const qualify = (placeholder: string, name: string): string => {
        const owner = owners.get(name);
        return owner && owner !== user ? `{{users.${owner}.${name}` : placeholder;
      };
      const qualified = mapJson(step, (leaf) =>
        typeof leaf === 'string' ? leaf.replace(/\{\{(\w+)(?=\}\}| \|)/g, qualify) : leaf,
      ) as StepInput;
      return { as: user, ...qualified };
    };
    const steps = new Map(requests.map((request) => [request, toStep(request)]));
    const listSteps = (phase: StepPhase): StepInput[] | undefined => {
      const chosen = [...steps].flatMap(([request, step]) =>
        getPhase(request) === phase ? step : [],
      );
      return chosen.length > 0 ? chosen : undefined;
    };
    const login = listSteps('login');
    const ownSteps = [...steps].flatMap(([{ url }, step]) =>
      url.origin === this.origin ? step : [],
    );
    const input = {
      target: this.origin,
      headers: extractSharedHeaders(ownSteps, []),
      users: names.map((name) => ({
        name,
        ...(isCookieLogin && { session: formatCookies(name) }),
      })),
      login: isCookieLogin ? { cookies: '{{session}}' } : login,
      before: listSteps('before'),
      race: listSteps('race'),
    };
    return { requests, input: withReferences(input, this.secrets) };
  }

  private hasUnfollowedRedirect(request: SessionRequest): boolean {
    const redirect = getRedirect(request);
    const later = this.session.slice(this.session.indexOf(request) + 1);
    return (
      redirect !== undefined &&
      !later.some(
        ({ url, response }) => url.href === redirect.href && Number(response?.status) < 400,
      )
    );
  }

  /** The cookies that `user` had before the recording began, unless a recorded sign-in replaces them. */
  private findOlderCookies(user: string): string {
    const own = this.requests.filter((request) => request.user === user);
    const [first] = own;
    return !first || own.some(isSignIn) ? '' : getCookie(first);
  }
}

function setsCookie({ response }: SessionRequest): boolean {
  return getHeaderValues(response?.headers ?? [], 'set-cookie').length > 0;
}

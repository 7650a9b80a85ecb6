import { stringify } from 'yaml';
import { escapeBraces } from './placeholders.ts';
import { getNavigableUrl } from './url.ts';

const scalar = (text: string): string => stringify(escapeBraces(text), { lineWidth: 0 }).trim();

/** A scenario that races one GET of a URL, with the other keys in comments. */
export function formatStarterScenario(address: string): string {
  const url = new URL(getNavigableUrl(address));
  const page = url.pathname.startsWith('//') ? url.origin + url.pathname : url.pathname;
  const credentials = url.username || url.password;
  const target = credentials
    ? url.origin.replace('//', `//${url.username}:${url.password}@`)
    : url.origin;
  const warning = credentials
    ? '# Before you share this file, replace the password with {{env.NAME}}.\n'
    : '';
  return `
${warning}target: ${scalar(target)}
rounds: 20

# A count, the path of a CSV file, or a list. Steps can use each user's fields.
users: 5
# users:
#   - { name: alice, password: "{{env.ALICE_PASSWORD}}" }
#   - { name: bob, password: "{{env.BOB_PASSWORD}}" }

# Once for each user. Without it, users start each round with no cookies.
# This fills in the form of that page. A list of steps, such as "post", works too.
# login: { page: /login }

# Every round, once: puts the app's data back.
# reset:
#   - post: /test/reset

# Every round, each user, one at a time.
# before:
#   - open: /cart
#   - fill: { Coupon: WELCOME }

# Every round, all at the same instant.
race:
  - get: ${scalar(page + url.search)}
#   - click: Apply
#     times: 3
#     expect: { status: 200, atMost: 1 }
#   - post: /api/orders
#     json: { item: 7 }
#     delay: 0..20ms

# For races inside one page, write "hurry" in place of "race", with one person's page steps.
# For example, hurry: [{ fill: { Search: fire } }, { fill: { Search: firefox } }]

# Every round, once all responses are in.
# after:
#   - get: /account
#     expect: { status: 200, shows: "{{name}}" }

# Text that only its own user may be shown.
# private: ["{{name}}"]

# Times above which the run fails.
# thresholds:
#   ttfb.p95: 300ms
`;
}

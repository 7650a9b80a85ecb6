import { toPrintable } from './quote.ts';
import { STEP_KEYS, type StepInput } from './schema.ts';
import { METHODS } from './steps/request.ts';

const MAX_CHARS = 100;

/** Such as `POST /coupon + GET /cart at localhost:8080`. It holds no query and no typed value. */
export function formatTitle(race: StepInput[], target: string): string {
  const sending = race.filter(
    (step) => METHODS.some((key) => step[key]) || (step.click ?? step.doubleClick),
  );
  const names = [...new Set((sending.length > 0 ? sending : race).map(getName))];
  const title = toPrintable(`${names.slice(0, 2).join(' + ')} at ${URL.parse(target)?.host}`);
  return title.length > MAX_CHARS ? `${title.slice(0, MAX_CHARS - 1)}…` : title;
}

function getName(step: StepInput): string {
  const key = STEP_KEYS.find((item) => step[item] !== undefined) ?? 'get';
  const value = step[key];
  if (typeof value !== 'string') return key;
  const isRequest = METHODS.some((method) => method === key);
  if (!isRequest && key !== 'open') return `${key} ${value}`;
  const path = value.replace(/^https?:\/\/[^/?#]*|[?#].*/gis, '') || '/';
  return `${isRequest ? key.toUpperCase() : key} ${path}`;
}

import { isAbsolute, relative, sep } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../protocol/errors.ts';
import {
  type GivenOptions,
  buildOptionSchemas,
  type Settings,
} from '../../protocol/run-options.ts';
import {
  loadScenario,
  type Scenario,
  createScenarioFromObject,
  createScenarioFromUrl,
  type ScenarioInput,
} from '../scenario/index.ts';
import { readCertificates } from './certificate-files.ts';
import { loadStateUsers } from './storage-states.ts';

export interface PlanOptions extends GivenOptions {
  /** One page that every tab opens. Give this or `scenario`. */
  url?: string;
  /** The path of a scenario file, or what such a file would hold. */
  scenario?: string | ScenarioInput;
  /** Used in place of `process.env`. */
  env?: NodeJS.ProcessEnv;
  /** Gets the paths of a scenario file and of the files that it names, before anything is sent. It may throw. */
  checkInputFiles?: (paths: string[]) => void;
  /** The title of a scenario file, in place of its base name. */
  title?: string;
}

// The scenario's reader applies `target`.
const Options = z.object(buildOptionSchemas(z)).omit({ target: true });

export function resolveScenario(options: PlanOptions): Scenario {
  const scenario = loadScenarioOption(options);
  // A URL's title is its target.
  const path = scenario.title !== scenario.target && options.scenario;
  if (typeof path === 'string') {
    scenario.title = options.title ?? scenario.title;
    scenario.file = getProjectPath(path);
    options.checkInputFiles?.([path, ...Object.keys(scenario.files ?? {})]);
  }
  const { storageState = [], fire } = options;
  if (storageState.length === 0) return scenario;
  if (scenario.title !== scenario.target) {
    throw new InputError(
      '--storage-state is for a URL. In a scenario, write users: [{ storageState: FILE }].',
    );
  }
  if (fire === 'direct') {
    throw new InputError('Direct fire signs nobody in. Leave out --fire or --storage-state.');
  }
  const signedIn = createScenarioFromObject(
    { ...scenario.input, users: loadStateUsers(storageState) },
    { title: '--storage-state', directory: process.cwd() },
  );
  const { input, users, files, localFile } = signedIn;
  return { ...scenario, input, users, files, localFile };
}

/** The path from the working directory. Undefined outside it, since reports hold no local paths. */
function getProjectPath(path: string): string | undefined {
  const relativePath = relative(process.cwd(), path);
  const segments = relativePath.split(sep);
  return isAbsolute(relativePath) || segments[0] === '..' ? undefined : segments.join('/');
}

function loadScenarioOption({ url, scenario, target, env = process.env }: PlanOptions): Scenario {
  if ((url === undefined) === (scenario === undefined)) {
    throw new InputError('Give either "url" or "scenario", and not both.');
  }
  if (scenario === undefined) return createScenarioFromUrl(url ?? '', target);
  if (typeof scenario === 'string') return loadScenario(scenario, env, target);
  return createScenarioFromObject(scenario, { directory: process.cwd(), env, target });
}

/** Checks the options, and reads the files that they name. */
export function resolveSettings(options: GivenOptions): Settings {
  const parsed = Options.safeParse(options);
  if (!parsed.success) {
    const [issue] = parsed.error.issues;
    const cause = issue?.message.replace(/\.$/, '');
    throw new InputError(`Cannot use that value for "${String(issue?.path[0])}". ${cause}.`);
  }
  const { tabs: crowds, ...settings } = parsed.data;
  // With a single storage state, all tabs share one session, so they are one user.
  if (settings.storageState?.length === 1) settings.sameUser ??= true;
  return { ...settings, crowds, ...readCertificates(settings) };
}

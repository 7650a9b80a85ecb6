// What the dashboard reads from a scenario's text without a YAML parser.

/** Starts the comment of a finding's scenario that is not known to reproduce the finding. */
export const UNREPRODUCED_PREFIX = 'This scenario was';

const removeComments = (scenario: string): string => scenario.replace(/^[ \t]*#.*\n?/gm, '');

/** The name in each `{{env.NAME}}`, with or without a filter. */
export function getSecretNames(scenario: string): string[] {
  const matches = removeComments(scenario).matchAll(/\{\{ *env\.(\w+) *(?:\||\}\})/g);
  return [...new Set([...matches].map(([, name = '']) => name))];
}

/** The description of `{{env.NAME}}` in the opening comment of a scenario that Startgate wrote. */
export function findSecretDescription(scenario: string, name: string): string | undefined {
  return new RegExp(`^# +${name}: (.*)`, 'm').exec(scenario)?.[1];
}

/** The text of each top-level key, in a scenario that Startgate wrote. */
export function splitSections(scenario: string): Map<string, string> {
  const sections = removeComments(scenario).split(/^(?=\w+:)/m);
  return new Map(
    sections.flatMap((text) => {
      const key = /^\w+(?=:)/.exec(text)?.[0];
      return key === undefined ? [] : [[key, text.trim()] as const];
    }),
  );
}

/** The origin of each `target` in YAML or JSON, or its text if that is no URL. */
export function getTargetOrigins(scenario: string): string[] {
  const values = removeComments(scenario).matchAll(
    /(?:^|[{,] *|^ +(?="))["']?target["']? *:\s*(?:[>|][-+]?\s+)?["']?([^\s"',]*)/gm,
  );
  return [...values].map(([, text = '']) => {
    const [, scheme, host] = /^(\w+:\/\/)?(?:[^/?#]*@)?([^/?#]*)/.exec(text) ?? [];
    return `${scheme ?? ''}${host ?? ''}`.toLowerCase();
  });
}

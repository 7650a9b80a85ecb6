import type { Comparison, ResponseGroup } from '../../../protocol/report.ts';
import { type Field, formatField } from '../bodies/fields.ts';
import { truncateText } from '../format-text.ts';
import { allEqual } from '../observation/collections.ts';
import { type Observation, selectResponses } from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';
import type { ObservedResponse } from '../observation/response.ts';

const MAX_GROUPS = 6;
const MAX_USERS = 8;

export type Excerpt = Pick<Field, 'label' | 'text' | 'template'>;

/** Such as "`balance`", or `"… seats left"`. */
export function formatFieldName({ label, template, fieldPath }: Field): string {
  if (label) return `\`${label}\``;
  if (/\p{L}/u.test(template)) return `"${truncateText(template.replace(/#|\b0\b/g, '…'))}"`;
  return fieldPath ? `the number at \`${fieldPath}\`` : 'a number';
}

export const quoteField = (field: Field): string => `"${truncateText(formatField(field))}"`;

export const capitalize = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** The field that best distinguishes `response`: text that it has and the `others` lack. */
export function findDistinctiveField(
  read: ReadResponse,
  response: ObservedResponse,
  others: ObservedResponse[],
): Field | undefined {
  const otherTemplates = others.slice(0, 20).map((other) => read(other).templates);
  const worded = [...read(response).templates].flatMap(([key, [field]]) =>
    field &&
    /\p{L}/u.test(field.template) &&
    !otherTemplates.some((templates) => templates.has(key))
      ? field
      : [],
  );
  const visible = worded.filter(({ hidden }) => !hidden);
  return visible.find(({ error }) => error) ?? visible[0] ?? worded[0];
}

/**
 * A race's responses to one request, beside those of a control. `getExcerpt` picks what matters of
 * a response. Responses are grouped by its template, or by its text if `isExact`.
 */
export function compareSideBySide(
  race: Observation,
  control: Observation | undefined,
  { key, name, first }: ObservedResponse,
  getExcerpt: (response: ObservedResponse, trial: Observation) => Excerpt | undefined,
  isExact = false,
): Comparison[] {
  if (!control) return [];
  const sides = [race, control].map((trial) =>
    Map.groupBy(
      selectResponses(trial, key).map((response) => ({
        response,
        excerpt: getExcerpt(response, trial),
      })),
      ({ response, excerpt }) =>
        `${response.status} ${excerpt?.[isExact ? 'text' : 'template'] ?? ''}`,
    ),
  );
  const [together = [], sequential = []] = sides.map((side, index) => {
    const groups = [...side].map(([groupKey, members]): ResponseGroup => {
      const { response, excerpt } = members[0] as (typeof members)[number];
      const isAlike = allEqual(members.map((member) => member.excerpt?.text));
      const text =
        excerpt &&
        formatField({
          ...excerpt,
          text: isAlike ? excerpt.text : excerpt.template.replaceAll('#', '…'),
        });
      return {
        reply: text ? `${response.status} ${truncateText(text)}` : response.status,
        count: members.length,
        users: [...new Set(members.map((member) => member.response.user))].slice(0, MAX_USERS),
        differs: sides[1 - index]?.get(groupKey)?.length !== members.length,
      };
    });
    if (groups.length <= MAX_GROUPS) return groups;
    const sorted = groups.toSorted((a, b) => b.count - a.count);
    const count = sorted.slice(MAX_GROUPS - 1).reduce((sum, group) => sum + group.count, 0);
    return [
      ...sorted.slice(0, MAX_GROUPS - 1),
      { reply: 'others', count, users: [], differs: false },
    ];
  });
  return [
    {
      request: first.phase === 'after' ? `${name}, afterwards` : name,
      together: { round: race.number, replies: together },
      inTurn: { round: control.number, replies: sequential },
    },
  ];
}

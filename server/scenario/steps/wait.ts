import { z } from 'zod';
import { LIMITS } from '../../../protocol/limits.ts';
import { isPattern } from '../../../protocol/pattern.ts';
import { DURATION, parseDuration } from '../duration.ts';
import { createObjectSchema, text } from '../schema-parts.ts';
import { createPageKind } from './page-kind.ts';

/** Stricter than `isPattern`, which also accepts page text such as "Saved /tmp". */
const REQUEST = /^((get|head|post|put|patch|delete|options)\s+)?\S+$/i;
const LOOSE_TIME = /^[\d.,]+ *(m?secs?|(milli)?seconds?|mins?|minutes?|ms|s|m|h)?$/i;

export const wait = createPageKind({
  schema: z
    .union([text, createObjectSchema({ text })], {
      error: 'Use a time, a text, or a request such as POST /api/*.',
    })
    .describe('Waits for a time (2s), a text on the page, or a request (POST /api/*).'),
  read(input, path, reader) {
    const plain = typeof input !== 'object';
    const written = (
      plain ? reader.template(input, path) : reader.template(input.text, [...path, 'text'])
    ).trim();
    if (plain && DURATION.test(written.toLowerCase())) {
      const ms = parseDuration(written);
      if (ms > LIMITS.dwellMs)
        reader.validationErrors.badValue(path, `Use at most ${LIMITS.dwellMs / 60_000}m.`);
      return { role: 'waits', pauseMs: ms, actions: () => [{ kind: 'pause', ms }] };
    }
    if (written === '' || (plain && LOOSE_TIME.test(written))) {
      reader.validationErrors.badValue(
        path,
        'Use a time such as 500ms or 2s, or { text: … } to wait for a text.',
      );
    }
    const request = plain && isPattern(written) && REQUEST.test(written);
    return {
      role: 'waits',
      actions: ({ text }) => [
        request
          ? { kind: 'waitForRequest', pattern: text(written) }
          : { kind: 'waitForText', text: text(written) },
      ],
    };
  },
});

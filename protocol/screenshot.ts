// Pixels cannot be searched for secrets, so a screenshot carries its page's text until redaction.
import { z } from 'zod';

/** A JPEG data URL. Until it is redacted, its fragment is the text that the page showed. */
export const Screenshot = z.string().regex(/^data:image\/jpeg;base64,[\w+/=]+(?:#|$)/);

export function joinScreenshot(imageUrl: string, pageText: string): string {
  return `${imageUrl}#${pageText}`;
}

/** Returns undefined unless `text` is a screenshot that has not been redacted yet. */
export function splitScreenshot(text: string): { imageUrl: string; pageText: string } | undefined {
  const index = text.indexOf('#');
  if (index < 0 || !Screenshot.safeParse(text).success) return undefined;
  return { imageUrl: text.slice(0, index), pageText: text.slice(index + 1) };
}

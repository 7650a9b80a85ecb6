// What a launched browser can be told to do on the page that a tab has open.
import { z } from 'zod';
import { Screenshot } from './screenshot.ts';

/** A label, an accessible name, a text or a CSS selector. */
type ElementName = string;

export interface UploadedFile {
  name: string;
  type: string;
  base64: string;
}

export type PageAction =
  /** `url` is absolute, and as this tab must ask for it. */
  | { kind: 'open'; url: string }
  | { kind: 'fill'; element: ElementName; text: string }
  | { kind: 'select'; element: ElementName; options: string[] }
  | { kind: 'check'; element: ElementName; checked: boolean }
  | { kind: 'upload'; element: ElementName; files: UploadedFile[] }
  /** Without `element`, wherever the focus is. */
  | { kind: 'press'; element?: ElementName; key: string }
  | { kind: 'click'; element: ElementName; double?: true }
  | { kind: 'pause'; ms: number }
  | { kind: 'waitForText'; text: string }
  /** Waits for the response to a matching request, made since the last action other than a wait. */
  | { kind: 'waitForRequest'; pattern: string }
  /** Finds the sign-in form on the open page, fills it in and sends it. */
  | { kind: 'signIn'; name: string; email?: string; password: string };

/** A `fill` action that found its field. */
export const TypedText = z.object({
  element: z.string(),
  text: z.string(),
  isPassword: z.boolean(),
});
export type TypedText = z.infer<typeof TypedText>;

/** What became of a list of actions. */
export const Performed = z.object({
  /** The first action that failed. Later actions were not tried. */
  fault: z
    .object({
      /** Its place in the list, from 0. */
      action: z.number(),
      message: z.string().max(2000),
      screenshot: Screenshot.optional(),
    })
    .optional(),
  typedTexts: z.array(TypedText).optional(),
});
export type Performed = z.infer<typeof Performed>;

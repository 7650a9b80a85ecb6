import { escapeUTF8 } from 'entities';
import { stripControlCharacters } from '../plain.ts';

/** Escapes untrusted text for an XML or HTML element or quoted attribute. Line breaks are kept. */
export function escapeMarkup(text: string): string {
  return escapeUTF8(text.split('\n').map(stripControlCharacters).join('\n'));
}

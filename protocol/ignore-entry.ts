/** A path that YAML reads as a string without quotes. */
const PLAIN = /^(?!(?:true|false|null)$)[a-z_][\w.-]*$/i;
/** JSON leaves these unescaped, and YAML or a terminal would not read them as text. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff\ufffe\uffff]/gu;

/** The line of a scenario file that ignores `entry`, such as `ignore: [conflicts]`. */
export function formatIgnoreLine(entry: string): string {
  if (PLAIN.test(entry)) return `ignore: [${entry}]`;
  // In a scenario, an unescaped `{{` starts a placeholder.
  const quoted = JSON.stringify(entry.replaceAll('{{', "{{'{{'}}")).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `ignore: [${quoted}]`;
}

/** A file's name as a person would type it in a command. */
export function quoteShellWord(name: string): string {
  return /\s/.test(name) ? `"${name}"` : name;
}

import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// Each directory of server/ may import only from those after it.
const LAYERS = [
  'cli',
  'library',
  'admin',
  'hub-client',
  'discover',
  'import',
  'scan',
  'run',
  'results',
  'load',
  'worker',
  'plan',
  'hub',
  'launch',
  'gate',
  'database',
  'history',
  'report',
  'secrets',
  'findings',
  'scenario',
  'demo',
  'support',
  'bundled',
];
const PURE = ['findings'];

const forbid = (files, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});
// `depth` is the count of `../`. By default, any.
const directories = (names, message, depth = '1,') => ({
  regex: `^(\\.\\./){${depth}}(${names.join('|')})/`,
  message,
});
// A layer's own subdirectory may have another layer's name, so each depth has its own rule.
const DEPTHS = [1, 2, 3, 4];

export default defineConfig(
  { ignores: ['dist', '**/node_modules', 'bench/.build'] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ['{server,client,protocol,examples/shop}/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': [
        'error',
        { ignoreRestSiblings: true, ignoreUsingDeclarations: true },
      ],
    },
  },
  {
    files: ['{test,bench}/**/*.ts', 'examples/{,playwright/}*.ts'],
    extends: [ts.configs.recommended],
  },
  LAYERS.flatMap((layer, index) =>
    DEPTHS.map((depth) =>
      forbid(
        [`server/${layer}/${'*/'.repeat(depth - 1)}*.ts`],
        directories(
          [...LAYERS.slice(0, index), 'client'],
          `${layer}/ imports only from layers below it.`,
          depth,
        ),
        ...(PURE.includes(layer)
          ? [{ regex: '^node:(fs|net|http|child_process)', message: `${layer}/ does no I/O.` }]
          : []),
      ),
    ),
  ),
  forbid(
    ['client/**'],
    directories(['server'], 'Pages share code with the server through protocol/.'),
  ),
  forbid(['protocol/**'], directories(['server', 'client'], 'protocol/ is the lowest layer.')),
);

import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default typescript.config(
  { ignores: ['target', '.doorbuster', '**/dist', 'loadtest/goose', 'web/drop.js', 'web/verify.js', 'client/src/schema.ts'] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, process: false, Buffer: false, __ENV: false } } },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: { '@typescript-eslint/explicit-function-return-type': 'error' },
  },
);

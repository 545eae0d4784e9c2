const shared = {
  external: /^(node:|@cellwork\/|typeorm\b|croner$)/,
  platform: 'neutral',
  logLevel: 'warn',
};

// Importing a CommonJS file makes Node scan all of it for exports, and TypeORM's are long. So Node
// gets its classes from one short file that requires them. Bundlers get the same as an ES module.
const typeormClasses = {
  ...shared,
  input: 'src/internals/typeorm.ts',
  output: [
    { file: 'dist/typeorm.cjs', format: 'cjs' },
    { file: 'dist/typeorm.js', format: 'esm' },
  ],
};
const importTypeormClasses = {
  name: 'import-typeorm-classes',
  resolveId: (id) => (id.endsWith('/typeorm.js') ? { id: '#typeorm', external: true } : null),
};

// Node takes several times longer to load the package as a hundred files than as a few.
const library = {
  ...shared,
  input: {
    index: 'src/index.ts',
    'testing/index': 'src/testing/index.ts',
    'cli/main': 'src/cli/main.ts',
  },
  plugins: [importTypeormClasses],
  output: {
    dir: 'dist',
    chunkFileNames: '[name].js',
    keepNames: true,
    minifyInternalExports: false,
    // Editors read the comments in the declarations.
    comments: { jsdoc: false },
    codeSplitting: { groups: [{ name: 'core', minShareCount: 2 }] },
  },
};

export default [library, typeormClasses];

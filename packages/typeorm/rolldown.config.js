// Node takes several times longer to load the package as a hundred files than as a few.
export default {
  input: {
    index: 'src/index.ts',
    'testing/index': 'src/testing/index.ts',
    'cli/main': 'src/cli/main.ts',
  },
  external: /^(node:|@cellwork\/|typeorm\b|croner$)/,
  platform: 'neutral',
  logLevel: 'warn',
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

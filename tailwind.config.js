// Colors are named for their job. views/styles.css gives each a light and a dark value.
const colors = [
  "page", "panel", "sunken", "line", "control", "ink", "muted",
  "accent", "accent-soft", "primary", "primary-hover", "destructive", "destructive-hover",
  "good", "good-soft", "warn", "warn-soft", "bad", "bad-soft",
];

/** @type {import('tailwindcss').Config} */
module.exports = {
  content: ["./views/*.templ"],
  theme: {
    extend: {
      colors: Object.fromEntries(colors.map((name) => [name, `var(--${name})`])),
      fontFamily: {
        sans: ["Inter", "ui-sans-serif", "system-ui", "-apple-system", "Segoe UI", "Roboto", "sans-serif"],
        mono: ["ui-monospace", "SFMono-Regular", "Menlo", "Consolas", "DejaVu Sans Mono", "monospace"],
      },
    },
  },
};

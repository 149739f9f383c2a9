//! Where the three databases differ in their SQL.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Sqlite,
    Postgres,
    Mysql,
}

impl Dialect {
    /// The name of a table or a column.
    pub(crate) fn name(self, name: &str) -> String {
        let quote = if self == Self::Mysql { "`" } else { "\"" };
        format!("{quote}{}{quote}", name.replace(quote, &quote.repeat(2)))
    }

    /// For MySQL without `NO_BACKSLASH_ESCAPES`, and PostgreSQL with `standard_conforming_strings`.
    pub(crate) fn literal(self, text: &str) -> String {
        let quoted = text.replace('\'', "''");
        match self {
            Self::Mysql => format!(
                "'{}'",
                quoted.replace('\\', "\\\\").replace('\0', "\\0").replace('\r', "\\r")
            ),
            Self::Sqlite if text.contains('\0') => {
                format!("'{}'", quoted.replace('\0', "'||char(0)||'"))
            }
            _ => format!("'{quoted}'"),
        }
    }

    pub(crate) fn as_text(self, expression: &str) -> String {
        if self == Self::Mysql {
            expression.to_owned()
        } else {
            format!("CAST({expression} AS text)")
        }
    }

    /// Selects each table's name with each of its columns, in order.
    pub(super) fn catalogue(self) -> &'static str {
        match self {
            // A view is no table: it could compute anything, for ever.
            Self::Sqlite => {
                "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c
                 WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND t.rootpage > 0
                 ORDER BY t.name, c.cid"
            }
            Self::Postgres => {
                "SELECT relname::text, attname::text FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
                 WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition AND pg_table_is_visible(c.oid)
                   AND relnamespace <> 'pg_catalog'::regnamespace AND attnum > 0 AND NOT attisdropped
                 ORDER BY relname, attnum"
            }
            Self::Mysql => {
                "SELECT table_name, column_name FROM information_schema.columns
                 WHERE table_schema = DATABASE() ORDER BY table_name, ordinal_position"
            }
        }
    }
}

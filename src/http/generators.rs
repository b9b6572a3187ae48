//! Rewrites the OpenAPI document into forms that client generators handle. It describes the same requests and replies.

use serde_json::{Map, Value, json};

const SCHEMAS: &str = "#/components/schemas/";
const BYTES: &str = "FileBytes";
type Schemas = Map<String, Value>;

pub fn plain(mut document: Value) -> Value {
    if let Some(schemas) = document["components"]["schemas"].as_object_mut() {
        name_pages_items(schemas);
        merge_parts(schemas);
        name_variants(schemas);
    }
    // Behind a reference, bytes are taken for text.
    let bytes =
        document["components"]["schemas"].as_object_mut().and_then(|schemas| schemas.shift_remove(BYTES));
    replace(&mut document, &reference(BYTES), &bytes.unwrap_or_default());
    describe_upload(&mut document["paths"]["/v1/datasets"]["post"]["requestBody"]["content"]);
    document
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("{SCHEMAS}{name}")})
}

fn replace(value: &mut Value, old: &Value, new: &Value) {
    match value {
        _ if value == old => *value = new.clone(),
        Value::Object(fields) => fields.values_mut().for_each(|inner| replace(inner, old, new)),
        Value::Array(items) => items.iter_mut().for_each(|inner| replace(inner, old, new)),
        _ => {}
    }
}

/// utoipa copies the item's schema into each page.
fn name_pages_items(schemas: &mut Schemas) {
    let items: Vec<String> =
        schemas.keys().filter_map(|name| name.strip_prefix("Page_")).map(String::from).collect();
    for item in items {
        let inline = std::mem::replace(
            &mut schemas[&format!("Page_{item}")]["properties"]["items"]["items"],
            reference(&item),
        );
        schemas.entry(item).or_insert(inline);
    }
}

/// A flattened struct becomes one object, instead of an `allOf`.
fn merge_parts(schemas: &mut Schemas) {
    let all = schemas.clone();
    for schema in schemas.values_mut().filter(|schema| schema.get("allOf").is_some()) {
        let (mut properties, mut required) = (Map::new(), Vec::new());
        gather(schema, &all, &mut properties, &mut required);
        let description = schema.get("description").cloned();
        *schema = json!({"type": "object", "required": required, "properties": properties});
        if let Some(description) = description {
            schema["description"] = description;
        }
    }
}

fn gather(schema: &Value, all: &Schemas, properties: &mut Map<String, Value>, required: &mut Vec<Value>) {
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    let named = schema["$ref"].as_str().and_then(|target| all.get(target.strip_prefix(SCHEMAS)?));
    for part in named.into_iter().chain(list("allOf")) {
        gather(part, all, properties, required);
    }
    for variant in list("oneOf") {
        gather(variant, all, properties, &mut Vec::new());
    }
    properties.extend(schema["properties"].as_object().cloned().unwrap_or_default());
    required.extend(list("required").cloned());
}

/// Each variant that is an object gets a schema of its own, named by its tag or its first field.
fn name_variants(schemas: &mut Schemas) {
    let mut named = Map::new();
    for (parent, schema) in schemas.iter_mut() {
        let key = if schema.get("oneOf").is_some() { "oneOf" } else { "anyOf" };
        let variants = schema.get_mut(key).and_then(Value::as_array_mut).into_iter().flatten();
        for variant in variants.filter(|variant| variant.get("properties").is_some()) {
            let tag = variant["properties"]["name"]["enum"][0]
                .as_str()
                .or(variant["required"][0].as_str())
                .unwrap_or_default();
            let words = tag
                .split('_')
                .filter_map(|word| word.split_at_checked(1))
                .map(|(first, rest)| first.to_uppercase() + rest);
            let name = format!("{parent}By{}", words.collect::<String>());
            named.insert(name.clone(), std::mem::replace(variant, reference(&name)));
        }
    }
    schemas.extend(named);
}

fn describe_upload(content: &mut Value) {
    // One generator cannot send any body if one of them is a list, so this names no type, and allows both forms.
    let rows = content["application/json"]["schema"].take();
    content["application/json"]["schema"] = json!({
        "title": "JsonRows",
        "description": "A list with an object for each row, or that list under one key.",
        "properties": {"rows": rows},
        "items": rows["items"],
    });
    // Another offers only the first.
    if let Some(kinds) = content.as_object_mut()
        && let Some((kind, file)) = kinds.shift_remove_entry("application/octet-stream")
    {
        kinds.shift_insert(0, kind, file);
    }
}

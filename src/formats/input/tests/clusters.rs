//! Lists of clusters.

use super::*;

/// Each cluster in a few words, then the warnings.
pub(super) fn grid(file: impl AsRef<[u8]>) -> (String, String) {
    let file = read_clusters(Cursor::new(file.as_ref())).unwrap();
    let clusters = file.clusters.iter().map(|cluster| {
        let speed = cluster.speed.map_or(String::new(), |speed| format!(" x{speed}"));
        let limit = cluster.max_duration.map_or(String::new(), |limit| format!(" {}s", limit.0));
        let drained = if cluster.drained == Some(true) { " drained" } else { "" };
        format!("{} {}{speed}{limit}{drained}", cluster.name, cluster.processors.0)
    });
    (clusters.collect::<Vec<_>>().join(", "), file.warnings().join("\n"))
}

#[track_caller]
fn assert_grids(cases: &[(&str, &str, &str)]) {
    for &(file, clusters, warning) in cases {
        let (read, said) = grid(file);
        assert_eq!(read, clusters, "{file}");
        assert!(said.contains(warning) && said.is_empty() == warning.is_empty(), "{file}{said}");
    }
}

#[test]
fn cluster_lists_come_as_tables_or_json() {
    let files = [
        "name,processors\na,8\n",
        "Grid\r\nCluster;Site;Cores\r\na;x;8\r\n",
        r#"[{"name": "a", "processors": 8}]"#,
        r#"{"name": "a", "processors": 8}"#,
    ];
    for file in files {
        let clusters = read_clusters(Cursor::new(file)).unwrap().clusters;
        assert_eq!(
            clusters.iter().map(|cluster| (&*cluster.name, cluster.processors.0)).collect::<Vec<_>>(),
            [("a", 8)]
        );
    }
    assert!(read_clusters(Cursor::new("name,cpus\na,0\n")).unwrap_err().to_string().starts_with("line 2: processors"));
}

#[test]
fn nodes_are_counted_or_pointed_out() {
    assert_grids(&[
        ("cluster,nodes,cpus per node\na,10,48\n", "a 480", ""),
        ("name,nodes,cores\na,10,480\n", "a 480", "\"nodes\" was ignored"),
        ("name,nodes,cores\na,10,48\nb,50,48\n", "a 480, b 2400", "was multiplied by \"nodes\""),
        ("partition,nodes,cpus\na,10,480\n", "a 480", "\"nodes\" was ignored"),
    ]);
}

#[test]
fn sinfo_gives_a_cluster_for_each_partition() {
    assert_grids(&[
        ("PARTITION|CPUS(A/I/O/T)|TIMELIMIT|AVAIL\na*|1/2/3/6|30:00|down\n", "a 6 1800s drained", ""),
        ("PARTITION NODES CPUS STATE\na* 2 8 idle\nb 1 4 mix\na* 3 16 alloc\n", "a 64, b 4", "counted twice"),
        ("PARTITION|NODES(A/I/O/T)|CPUS|TIMELIMIT\na|1/1/0/2|8+|infinite\n", "a 16", "smallest node"),
        ("partition,cpus(a/i/o/t)\na*,1/2/3/6\n", "a 6", ""),
        ("NODELIST PARTITION CPUS\nn1 a 8\nn2 a 8\n", "a 16", "processors of one node"),
        ("PARTITION|NODES|CPUS\nempty|0|0\na|1|8\n", "a 8", "without processors was left out (line 2)"),
    ]);
    let refusal = read_clusters(Cursor::new("PARTITION AVAIL NODES\na up 2\n")).unwrap_err().to_string();
    assert_has(refusal, "From sinfo, use sinfo -e");
    let unnamed = read_clusters(Cursor::new("CLUSTER|PARTITION|NODES|CPUS\nN/A|a|1|8\n")).unwrap_err();
    assert_has(unnamed.to_string(), "line 2: name: sinfo has none under \"CLUSTER\"");
}

#[test]
fn speeds_limits_and_drains_are_carried() {
    let listed = r#"{"clusters": [{"name": "a", "processors": 8, "drained": true, "speed": 1.5, "max_duration": 7200},
        {"name": "b", "processors": 4, "drained": false, "speed": 1.0, "max_duration": null}], "next_cursor": null}"#;
    let both = "a 8 x1.5 7200s drained, b 4 x1";
    assert_grids(&[
        (listed, both, ""),
        (&listed.replace("\"next_cursor\": null", "\"next_cursor\": \"b\""), both, "only a part"),
        ("name,processors,speed,max_duration,drained\na,8,1.5,7200,TRUE\nb,4,1,,no\n", both, ""),
        ("name;cpus;speed;Max Time (h);drained\na;8;1,500;2;x\nb;4;1;unlimited;\n", both, ""),
        ("name,cpus,speed\na,8,2.4 GHz\n", "a 8", "\"speed\" was ignored: speed: must be"),
        ("name,cpus,status\na,8,down\n", "a 8", "a column called drained"),
    ]);
    let mistyped = read_clusters(Cursor::new("name,cpus,drained\na,8,true\nb,8,flase\n")).unwrap_err();
    assert_eq!(mistyped.to_string(), "line 3: drained: \"flase\" is not true or false");
}

#[test]
fn the_largest_node_stands_beside_the_totals() {
    let read = |file: &str| {
        let file = read_clusters(Cursor::new(file)).unwrap();
        let cluster = &file.clusters[0];
        let amounts = [
            cluster.memory.map(|memory| memory.0),
            cluster.nodes.map(|count| count.0.into()),
            cluster.node_processors.map(|processors| processors.0.into()),
            cluster.node_memory.map(|memory| memory.0),
            cluster.node_gpus.map(|gpus| gpus.0.into()),
        ];
        (amounts, file.warnings().join("\n"))
    };
    let unlike_nodes = "name,processors,memory,gpus,nodes,node_processors,node_memory,node_gpus\na,24,6G,2,2,16,4G,2\n";
    assert_eq!(read(unlike_nodes), ([6144, 2, 16, 4096, 2].map(Some), String::new()));
    let like_nodes = "name,total_cores,Nodes,Node Processors,Node Memory\na,32,2,16,4G\n";
    assert_eq!(read(like_nodes), ([Some(8192), Some(2), Some(16), Some(4096), None], String::new()));
    assert_eq!(read("name;processors;node_gpus;node_memory\na;32;0;262 144\n").0[3], Some(262_144));
    let only_factors = "name,total_cores,nodes,node_memory\na,32,2,4G\n";
    assert_eq!(read(only_factors).0, [Some(8192), None, None, None, None]);
    let (amounts, warning) = read("name,processors,node_processors\na,24,many\n");
    assert!(amounts == [None; 5] && warning.contains("was left out (line 2)"), "{warning}");
}

#[test]
fn features_and_a_preference_are_carried() {
    let files = [
        "name,processors,features,preference\na,8,\"ib, a100\",-1\n",
        "name;processors;Features;Preference\na;8;a100 ib ib;-1\n",
        r#"{"clusters": [{"name": "a", "processors": 8, "features": ["ib", "a100"], "preference": -1, "online": true}]}"#,
    ];
    for file in files {
        let cluster = read_clusters(Cursor::new(file)).unwrap().clusters.remove(0);
        assert_eq!((cluster.features.unwrap().0.join("+"), cluster.preference.unwrap().0), ("a100+ib".into(), -1));
    }
}

//! The memory limit that Linux's control groups put on this process.
//!
//! A batch system such as Slurm limits a group far below the root of the hierarchy, and runs the process further
//! down still, in a group with no limit of its own. So every group from the process's up to the root counts.

use std::path::{Component, Path, PathBuf};

/// The least limit in bytes, if any group has one.
pub(super) fn memory_limit() -> Option<u64> {
    least_limit(&|path| Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned()))
}

/// Gives the text of a file.
type ReadFile<'a> = &'a dyn Fn(&Path) -> Option<String>;

fn least_limit(read: ReadFile) -> Option<u64> {
    let memberships = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let mounts = match read(Path::new("/proc/self/mountinfo")) {
        Some(table) => table.lines().filter_map(Mount::parse).collect(),
        None => Mount::usual(),
    };
    mounts.iter().filter_map(|mount| mount.least_limit(&memberships, read)).min()
}

#[derive(Clone, Copy)]
enum Version {
    /// A hierarchy for each controller.
    V1,
    /// One hierarchy for all.
    V2,
}

/// A place where a hierarchy that can limit memory is seen.
struct Mount {
    version: Version,
    /// The group that is seen at `folder`. In a container it is often the container's own.
    root: PathBuf,
    folder: PathBuf,
}

impl Mount {
    /// Reads a line of mountinfo, as proc(5) describes it.
    fn parse(line: &str) -> Option<Self> {
        let (place, file_system) = line.split_once(" - ")?;
        let version = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => Version::V2,
            ["cgroup", _, options, ..] if names_memory(options) => Version::V1,
            _ => return None,
        };
        let mut paths = place.split(' ').skip(3).map(|path| path.replace("\\040", " ").replace("\\134", "\\"));
        Some(Self { version, root: paths.next()?.into(), folder: paths.next()?.into() })
    }

    fn usual() -> Vec<Self> {
        let mount = |version, folder: &str| Self { version, root: "/".into(), folder: folder.into() };
        vec![mount(Version::V2, "/sys/fs/cgroup"), mount(Version::V1, "/sys/fs/cgroup/memory")]
    }

    /// The process's group, relative to `folder`, if it can be seen from here.
    fn own_group<'a>(&self, memberships: &'a str) -> Option<&'a Path> {
        let group = memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            match self.version {
                Version::V1 => names_memory(controllers).then_some(group),
                Version::V2 => controllers.is_empty().then_some(group),
            }
        })?;
        let relative = Path::new(group).strip_prefix(&self.root).ok()?;
        relative.components().all(|part| matches!(part, Component::Normal(_))).then_some(relative)
    }

    fn least_limit(&self, memberships: &str, read: ReadFile) -> Option<u64> {
        let group = self.own_group(memberships).unwrap_or(Path::new(""));
        group.ancestors().filter_map(|group| self.limit(&self.folder.join(group), read)).min()
    }

    /// One group's limit. Where there is none, version 2 says `max`, and version 1 gives a vast number.
    fn limit(&self, group: &Path, read: ReadFile) -> Option<u64> {
        let number = |name| read(&group.join(name))?.trim().parse().ok();
        match self.version {
            Version::V2 => number("memory.max"),
            Version::V1 => {
                // This takes in the groups above the mount's root, which cannot be seen.
                let inherited = read(&group.join("memory.stat")).and_then(|statistics| {
                    statistics.lines().find_map(|line| line.strip_prefix("hierarchical_memory_limit ")?.parse().ok())
                });
                inherited.into_iter().chain(number("memory.limit_in_bytes")).min()
            }
        }
    }
}

fn names_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    const V2_MOUNT: &str = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n";
    const V1_UNLIMITED: &str = "9223372036854771712\n";

    fn limit_among(files: &[(&str, &str)]) -> Option<u64> {
        least_limit(&|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned()))
    }

    #[test]
    fn a_slurm_task_is_bound_by_its_job_in_version_2() {
        let files = [
            ("/proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("/proc/self/mountinfo", V2_MOUNT),
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "4000\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/memory.max", "5000\n"),
            ("/sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_8/memory.max", "1000\n"),
        ];
        assert_eq!(limit_among(&files), Some(4000));
    }

    #[test]
    fn version_1_is_found_wherever_its_memory_controller_is_mounted() {
        let mounts = "30 25 0:26 / /cg/unified rw - cgroup2 cgroup2 rw\n\
                      31 25 0:27 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      32 25 0:28 / /cg/my\\040memory rw shared:4 - cgroup cgroup rw,blkio,memory\n";
        let files = [
            ("/proc/self/cgroup", "5:cpu:/other\n4:blkio,memory:/slurm/job_7/step_0\n0::/user.slice\n"),
            ("/proc/self/mountinfo", mounts),
            ("/cg/my memory/memory.limit_in_bytes", V1_UNLIMITED),
            ("/cg/my memory/other/memory.limit_in_bytes", "1000\n"),
            ("/cg/my memory/slurm/job_7/memory.limit_in_bytes", "4000\n"),
            ("/cg/my memory/slurm/job_7/step_0/memory.limit_in_bytes", V1_UNLIMITED),
        ];
        assert_eq!(limit_among(&files), Some(4000));
    }

    #[test]
    fn a_container_that_sees_only_its_own_group_is_bound_by_those_above_and_below() {
        let with_inner_limit = |inner| {
            limit_among(&[
                ("/proc/self/cgroup", "4:memory:/pod/box/inner\n"),
                ("/proc/self/mountinfo", "32 25 0:28 /pod/box /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"),
                ("/sys/fs/cgroup/memory/memory.limit_in_bytes", V1_UNLIMITED),
                ("/sys/fs/cgroup/memory/memory.stat", "cache 0\nhierarchical_memory_limit 3000\n"),
                ("/sys/fs/cgroup/memory/inner/memory.limit_in_bytes", inner),
            ])
        };
        assert_eq!(with_inner_limit(V1_UNLIMITED), Some(3000));
        assert_eq!(with_inner_limit("2000\n"), Some(2000));
    }

    #[test]
    fn the_root_counts_when_the_own_group_cannot_be_found() {
        let root = ("/sys/fs/cgroup/memory.max", "2000\n");
        let outside = [("/proc/self/cgroup", "0::/../other\n"), ("/proc/self/mountinfo", V2_MOUNT), root];
        assert_eq!(limit_among(&outside), Some(2000));
        assert_eq!(limit_among(&[root]), Some(2000));
        assert_eq!(limit_among(&[("/sys/fs/cgroup/memory.max", "max\n")]), None);
    }
}
